// Package resp serves Redis's protocol (RESP2 and RESP3): its GEO commands, the few others that go with them, and
// commands of our own in the same style. A key is a geo collection, and a member is an id. The package decides nothing
// about consistency, tokens or admission. It leaves those to a [Backend], which is the coordinator.
//
// Each connection has one goroutine, which parses what has arrived, runs it and writes the replies. Consecutive reads
// form a run, which is answered from one version. Consecutive writes form a run too, which shares a commit.
//
// # Invariants
//
//   - Each command gets exactly one reply, in order, and the reply does not depend on which commands share its run.
//   - A command sees every earlier write of its connection, and no later one.
//   - The reply to a write that failed says whether it may have been applied.
//   - Nothing after the request line of an HTTP request is run, so a web page cannot send commands to loopback.
//
// The reader is our own. That of tidwall/redcon buffers a command of any size, parses it again after each read, and
// has no RESP3. Its server also stops reading while a write blocks, which deadlocks with a long pipeline.
package resp
