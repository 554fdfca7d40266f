// Package coord is the coordinator, the server that clients talk to. It validates requests, routes writes to
// directory groups, and answers queries from shards. It stores nothing, so a cluster may have any number.
//
// # Following a request
//
// Every call is first authorized, in authorize.go.
//
// A query starts in queries.go. read.go chooses the version to read, and has the strict, stale and optimistic reads.
// request.go validates the query against the collection at that version. execute.go hands it to package query, which
// fans out to the shards, and answers.go builds the reply.
//
// A write starts in write.go, which validates it and sends it to the leaders of the directory groups that hold its
// ids. Those leaders run the two-phase commit, in package commit.
//
// A watch starts in watch.go. Package watch decides when to evaluate it again, and watchsource.go evaluates it.
//
// # Invariants
//
// A request is validated as a whole before any of it is sent on. All that one request reads is of one version.
//
// The code Aborted means, between members, that the cluster changed under a request. The coordinator retries such a
// request with a newer catalog state: see retryOutdated.
package coord
