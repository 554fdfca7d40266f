package resp

// The GEOADDs that arrive on several connections together are sent to their directory groups in one call. Each stays a
// request with an id of its own. So one that the batch does not answer can be sent again alone, and is applied once.

import (
	"context"
	"sync"

	"github.com/catchment/catchment/internal/cluster/update"
)

// writeKey is what the writes of a batch have in common.
type writeKey struct{ collection, token string }

// batchedWrite is one connection's request in a batch.
type batchedWrite struct {
	// mu is held while the batch runs. A connection that leaves a slow batch takes it, and so waits until the batch
	// has been cancelled. Its request is then never sent after it has had a reply.
	mu sync.Mutex
	// request is nil once the connection has left.
	request *WriteRequest
	reply   WriteReply
}

// isPlain reports whether a request only sets the place of one member. No stored point can make such a request invalid.
func (r *WriteRequest) isPlain() bool {
	if len(r.Entries) != 1 || r.Mode == update.Delete || r.Condition != "" {
		return false
	}
	entry := r.Entries[0]
	return entry.GetFields() == nil && entry.TtlSeconds == nil && entry.ExpiresAt == nil
}

// commitBatched is commit for a plain request.
func (c *conn) commitBatched(request *WriteRequest) (reply WriteReply, err error) {
	own := &batchedWrite{request: request}
	key := writeKey{collection: request.Collection, token: request.Token}
	wasAlone := false
	c.server.writes.Do(c.ctx, key, own, func(ctx context.Context, batch []*batchedWrite) {
		wasAlone = len(batch) == 1
		if wasAlone {
			reply, err = c.commit(request)
		} else {
			c.writeTogether(ctx, batch)
		}
	})
	if wasAlone {
		return reply, err
	}
	if reply := own.leave(); reply.Version != 0 {
		return reply, nil
	}
	return c.commit(request)
}

// leave takes a write out of its batch, and returns the reply that it has had, if any.
func (w *batchedWrite) leave() WriteReply {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.request = nil
	return w.reply
}

// writeTogether sets the replies of those writes of a batch that succeed.
func (c *conn) writeTogether(ctx context.Context, batch []*batchedWrite) {
	waiting := make([]*batchedWrite, 0, len(batch))
	requests := make([]*WriteRequest, 0, len(batch))
	for _, w := range batch {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.request != nil {
			waiting = append(waiting, w)
			requests = append(requests, w.request)
		}
	}
	for i, reply := range c.server.config.Backend.WriteSeveral(ctx, requests) {
		waiting[i].reply = reply
	}
}
