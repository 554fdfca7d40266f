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

// batchKey is what the searches of a batch have in common. It has the token, so that one check covers them all.
type batchKey struct {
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
	own := &batchedSearch{written: c.written}
	own.query.At = r.search.query.GetAt()
	own.query.K = int32(r.search.count)
	key := batchKey{collection: r.collection, token: c.token, stale: c.stale, kind: r.search.kind}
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
	case ran && own.answered:
		r.found = found{exists: true, isGeo: true, hits: r.search.withinRadius(own.hits)}
		return nil
	}
	return c.executeReads(reads)
}

// searchTogether answers those searches of a batch that succeed. The batch is counted as one call of a method.
func (c *conn) searchTogether(ctx context.Context, key batchKey, method string, batch []*batchedSearch) {
	request := ReadRequest{Token: key.token, Method: method, Collections: []string{key.collection}, Stale: key.stale}
	queries := make([]*api.Query, len(batch))
	for i, s := range batch {
		queries[i] = &s.query
		request.MinVersion = max(request.MinVersion, s.written)
	}
	var results []query.Result
	err := c.server.config.Backend.Read(ctx, request, func(ctx context.Context, views []View) (err error) {
		results = nil
		if v := views[0]; v != nil && v.IsGeo() {
			results, err = v.Search(ctx, key.kind, queries)
		}
		return err
	})
	if err != nil {
		return
	}
	for i := range results {
		batch[i].answered = results[i].Err == nil
		batch[i].hits = results[i].Hits
	}
}
