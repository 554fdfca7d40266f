package resp

// A client that does not pipeline has one command in flight on each connection. The plain searches that arrive on
// several connections together are executed as one run, just as if one connection had sent them all.

import (
	"context"

	"github.com/catchment/catchment/internal/query"
)

// batchKey is what the searches of a batch have in common. It has the token, so that one check covers them all.
type batchKey struct {
	collection, token string
	stale             bool
}

// batchedRead is one connection's search in a batch.
type batchedRead struct {
	*read
	// written is the version of the connection's last write.
	written uint64
	// runErr is the error of the run as a whole. If askAlone is set, the search must be executed again by itself.
	runErr   error
	askAlone bool
}

// isPlainSearch reports whether a read is a search that is sure to be quick, and to need only one query.
func (r *read) isPlainSearch() bool {
	s := r.search
	if s == nil || len(r.members) > 0 {
		return false
	}
	if !s.hasRegion {
		return query.IsPlain(s.kind, &s.query)
	}
	return 0 < s.count && s.count <= maxPlainHits && !s.descending && s.box == nil && s.query.GetFilter() == ""
}

// executeBatched is executeReads for a plain search that is alone in its run.
func (c *conn) executeBatched(r *read) error {
	own := &batchedRead{read: r, written: c.written}
	key := batchKey{collection: r.collection, token: c.token, stale: c.stale}
	// This must not return while another connection has the read. When the server closes, that one's run ends too.
	_ = c.server.searches.Do(context.Background(), key, own, c.executeBatch)
	if own.askAlone {
		return c.executeReads([]*read{r}, c.written)
	}
	return own.runErr
}

func (c *conn) executeBatch(batch []*batchedRead) {
	reads := make([]*read, len(batch))
	var written uint64
	for i, b := range batch {
		reads[i] = b.read
		written = max(written, b.written)
	}
	err := c.executeReads(reads, written)
	for _, b := range batch {
		b.runErr = err
		// One command may be to blame for a refusal, or all of them together may be too large.
		b.askAlone = err != nil && isRefusal(err) && len(batch) > 1
	}
}
