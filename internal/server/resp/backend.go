package resp

import (
	"context"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// Backend is the coordinator, as this package needs it. Its errors carry gRPC status codes.
// Every call checks its token again, so a revoked token stops working on a connection that is open.
type Backend interface {
	// Authenticate returns an error unless the token is known.
	Authenticate(ctx context.Context, token string) error
	// Read calls use with a view of each of the request's collections, all at one version. The view of a collection
	// that does not exist is nil. It may call use again, and then only the last call's results are valid.
	Read(ctx context.Context, r ReadRequest, use func(context.Context, []View) error) error
	// Write applies a request's entries, each atomically. It returns ErrWrongType for a collection that is not geo.
	Write(ctx context.Context, r *WriteRequest) (WriteReply, error)
	// WriteSeveral tries some requests that have the same token and collection. Each has one entry, and is no delete.
	// It returns a reply for each. One whose version is 0 has no outcome yet, and Write can send its request again.
	WriteSeveral(ctx context.Context, requests []*WriteRequest) []WriteReply
	// Create makes a geo collection, unless there is one of that name.
	Create(ctx context.Context, token, collection string) error
	// Drop removes a collection.
	Drop(ctx context.Context, token, collection string) error
	// Collections returns the names of the collections that the token may see, in order.
	Collections(ctx context.Context, token string, stale bool) ([]string, error)
}

// ReadRequest describes a run of reads.
type ReadRequest struct {
	Token string
	// Method is the call of the API that the run is admitted and counted as.
	Method string
	// Collections has every collection that the run reads, once each.
	Collections []string
	// Bytes is the size of the commands.
	Bytes int
	// Stale allows any version from MinVersion on.
	Stale      bool
	MinVersion uint64
}

// View is a collection at one version. It gives moving points at their places of one moment.
type View interface {
	IsGeo() bool
	Count(ctx context.Context) (int, error)
	// Find returns the point with each id, which has no place if there is none. It may leave out the points' Data
	// unless withData is set.
	Find(ctx context.Context, ids []string, withData bool) ([]spatial.Point, error)
	// Search runs a batch of nearest or reverse queries. Each result has an error of its own.
	// The hits may share memory with an index, and so must not be kept for long.
	Search(ctx context.Context, kind query.Kind, queries []*api.Query) ([]query.Result, error)
	// SearchEach is a cheaper Search, for queries that have only a valid place and a valid k. It passes the index and
	// the hits of each that succeeds to use, which must copy the list to keep it. After an error none is valid.
	SearchEach(ctx context.Context, kind query.Kind, queries []*api.Query, use func(int, []spatial.Hit)) error
	// Within passes the hits of a within query to use, page by page, and stops at the first error. They come by
	// distance if the query has a radius. Otherwise they come by id, starting after the id afterID.
	Within(ctx context.Context, m *api.Query, afterID string, use func([]spatial.Hit) error) error
}

// WriteRequest is some writes to one collection that have the same rules.
type WriteRequest struct {
	Token, Collection string
	// ID makes a repeat of the request harmless.
	ID        string
	Mode      update.Mode
	Condition string
	Entries   []*api.Point
	// Bytes is the size of the commands.
	Bytes int
	// Sent is set by the backend if it has sent the entries to a node. Otherwise nothing can have changed.
	Sent bool
	// AbandonedIn is set by WriteSeveral if it stopped waiting for the request. It is the id of the collection that
	// the request was sent to. A retry is safe only there, since no other has the request's idempotency key.
	AbandonedIn uint64
}

// WriteReply has the outcome of each entry, and a version that includes them all.
type WriteReply struct {
	Version  uint64
	Outcomes []update.Outcome
}
