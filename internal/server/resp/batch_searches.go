package resp

// A client that does not pipeline has one command in flight on each connection. The plain searches that arrive on
// several connections together are asked as one batch. A search that the batch does not answer, for whatever reason,
// is executed again by itself, so no connection gets another's error.

import (
	"context"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// searchKey is what the searches of a batch have in common. It has the token, so that one check covers them all.
type searchKey struct {
	collection, token string
	stale             bool
	kind              query.Kind
}

// batchedSearch is one connection's search in a batch. It shares nothing that the connection changes, because the
// connection may leave a slow batch and go on.
type batchedSearch struct {
	query api.Query
	// written is the version of the connection's last write.
	written uint64

	answered bool
	hits     []spatial.Hit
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

// executeBatched is executeReads for a run that has only a plain search.
func (c *conn) executeBatched(reads []*read) (err error) {
	r := reads[0]
	if c.batched == nil {
		c.batched = new(batchedSearch)
	}
	own := c.batched
	own.written = c.written
	own.answered = false
	own.query.At = r.search.query.GetAt()
	own.query.K = int32(r.search.count)
	key := searchKey{collection: r.collection, token: c.token, stale: c.stale, kind: r.search.kind}
	wasAlone := false
	ran := c.server.searches.Do(c.ctx, key, own, func(ctx context.Context, batch []*batchedSearch) {
		wasAlone = len(batch) == 1
		if wasAlone {
			err = c.executeReads(reads)
		} else {
			c.searchTogether(ctx, key, r.search.method(true), batch)
		}
	})
	switch {
	case wasAlone:
		return err
	case !ran:
		c.batched = nil // The batch still has it.
	case own.answered:
		r.found = found{exists: true, isGeo: true, hits: r.search.withinRadius(own.hits)}
		return nil
	}
	return c.executeReads(reads)
}

// searchTogether answers those searches of a batch that succeed. The batch is counted as one call of a method.
func (c *conn) searchTogether(ctx context.Context, key searchKey, method string, batch []*batchedSearch) {
	request := ReadRequest{Token: key.token, Method: method, Collections: []string{key.collection}, Stale: key.stale}
	queries := make([]*api.Query, len(batch))
	for i, s := range batch {
		queries[i] = &s.query
		request.MinVersion = max(request.MinVersion, s.written)
	}
	forgetAnswers := func() {
		for _, s := range batch {
			s.answered = false
		}
	}
	err := c.server.config.Backend.Read(ctx, request, func(ctx context.Context, views []View) error {
		forgetAnswers()
		v := views[0]
		if v == nil || !v.IsGeo() {
			return nil
		}
		return v.SearchEach(ctx, key.kind, queries, func(i int, hits []spatial.Hit) {
			batch[i].answered = true
			batch[i].hits = append(batch[i].hits[:0], hits...)
		})
	})
	if err != nil {
		forgetAnswers()
	}
}

// release drops the hits, which may be borrowed from an index, and keeps their list for the next search.
func (s *batchedSearch) release() { clear(s.hits[:cap(s.hits)]) }
