package client

import (
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
)

// WrittenVersion returns a version that includes every write that this client has seen succeed, or 0 if there has been
// none. A stale query that has it as its MinVersion reads those writes, through any client of the same cluster:
//
//	places.Nearest(ctx, client.Query{At: at, K: 5, Stale: true, MinVersion: c.WrittenVersion()})
func (c *Client) WrittenVersion() uint64 { return c.written.Load() }

// writtenVersion is the greatest version in the replies to a client's writes.
type writtenVersion struct{ atomic.Uint64 }

// note takes the reply to any call.
func (w *writtenVersion) note(reply any) {
	switch r := reply.(type) {
	case *api.WriteResponse:
		w.raise(r.GetVersion())
	case *api.UpdatePointsResponse:
		w.raise(r.GetVersion())
	case *api.WriteResults:
		for _, result := range r.GetResults() {
			w.raise(result.GetWritten().GetVersion())
		}
	case *api.UpdateResults:
		for _, result := range r.GetResults() {
			w.raise(result.GetUpdated().GetVersion())
		}
	}
}

func (w *writtenVersion) raise(version uint64) {
	for known := w.Load(); known < version; known = w.Load() {
		w.CompareAndSwap(known, version)
	}
}

// errTooOld is worth a retry, by when the coordinator has most likely caught up.
var errTooOld = status.Error(codes.Unavailable,
	"the answer is older than MinVersion, which the coordinator ignores; it may need upgrading")

// checkMinVersion refuses a stale answer from before its query's min_version. A coordinator of the first release
// does not know that field, and gRPC drops it in silence.
func checkMinVersion(request, reply any) error {
	tooOld := func(q *api.Query, answer *api.Answer) bool {
		return answer != nil && answer.AgeSeconds != nil && answer.GetVersion() < q.GetMinVersion()
	}
	switch r := reply.(type) {
	case *api.Answer:
		if q, ok := request.(*api.Query); ok && tooOld(q, r) {
			return errTooOld
		}
	case *api.Answers:
		batch, _ := request.(*api.Batch)
		for i, q := range batch.GetQueries() {
			if i < len(r.GetResults()) && tooOld(q, r.GetResults()[i].GetAnswer()) {
				return errTooOld
			}
		}
	}
	return nil
}
