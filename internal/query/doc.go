// Package query declares what a query is, validates it, and answers it across shards. It decides which shards to
// read and merges their answers. Reaching a shard is left to the caller's [Shards].
//
// # Fan-out
//
// A nearest or reverse query goes first to its home shard, the one that owns its place. That shard says whether its
// answer is final, which means that no point outside its cover can change it. Most queries end there. The others go
// on to only those shards that can change the answer: see mergeNearest and gatherReverse.
//
// # Invariants
//
// All shards are read as of one version. No point is reported twice. If a needed shard cannot be read, the query
// fails; it never returns a short answer.
//
// # One declaration
//
// [Query] is the only form of a query inside a coordinator, and the table in options.go has a row for each option.
// The refusals, the checksum in page and resume tokens, and the table in docs/queries.md all come from those rows.
// The released types are converted at the edges:
//
//	client.Query -> api.Query -> Query -> shard.Ask -> spatial.Query
//
// # Adding an option
//
// An option that changes which points are hits, such as a least distance, takes four edits:
//
//  1. Add a field to message Query in api/catchment.proto, and run api/generate.sh.
//  2. Add a field to spatial.Scope, and apply it in spatial.Sight. A scope travels to the shards whole, as JSON,
//     so nothing in between needs to know of the field.
//  3. Add a row to options in options.go. Then rewrite the manual's table: go test ./internal/query -update
//  4. Add a field to client.Query, and copy it in that type's encode method.
//
// Without step 1 or 2 the row does not compile. Without step 3 or 4 a test of this package fails. An option that only
// the coordinator acts on needs a field of [Query] in place of step 2.
//
// A node of an earlier release ignores a field of a scope that it does not know, and would give a wrong answer. So
// the coordinator must refuse a new option of that sort until the cluster version says that every node understands it.
package query
