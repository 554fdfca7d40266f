package query

import (
	"context"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// minPageHits is the size of a stream's first page. That many hits fit in one answer, however large the points.
	minPageHits = 512
	// maxPageHits and targetPageBytes limit how far later pages grow.
	maxPageHits     = 32 << 10
	targetPageBytes = 8 << 20
)

// pageSizer chooses the size of each page of a stream, in hits.
type pageSizer struct{ size, limit int }

// grow makes the next page up to four times as large, judging the size of its points by those of the last page.
func (p *pageSizer) grow(last []spatial.Hit) {
	bytes := 1
	for i := range last {
		bytes += shard.Size(last[i].Point)
	}
	fitting := (len(last) + 1) * targetPageBytes / bytes
	p.size = max(minPageHits, min(4*p.size, p.limit, fitting))
}

// shrink goes back to the smallest page after an error. It reports whether to try again, which is so if a shard may
// have refused the page only for its size.
func (p *pageSizer) shrink(err error) (retry bool) {
	retry = p.size > minPageHits && status.Code(err) == codes.InvalidArgument
	p.size = minPageHits
	return retry
}

// Within calls use with successive pages of the first q.K points in the query's scope. They are ordered by distance
// if the scope has a radius, and otherwise by id. The last page may be empty.
func Within(ctx context.Context, shards Shards, q Query, use func(Result) error) error {
	if q.HasRadius() {
		return withinByDistance(ctx, shards, q, use)
	}
	return withinByID(ctx, shards, q, use)
}

// withinByDistance pages through a nearest query, which the radius brings to an end.
func withinByDistance(ctx context.Context, shards Shards, q Query, use func(Result) error) error {
	remaining := q.K
	pages := pageSizer{size: minPageHits, limit: maxPageHits}
	for {
		q.K = min(pages.size, remaining)
		result := Nearest(ctx, shards, []Query{q})[0]
		if result.Err != nil {
			retry := pages.shrink(result.Err)
			if retry {
				continue
			}
			return result.Err
		}
		pages.grow(result.Hits)
		remaining -= q.K
		if len(result.Hits) < q.K || remaining == 0 {
			return use(result)
		}
		q.After = new(result.Hits[q.K-1]) // a copy, since use may change the hits
		if err := use(result); err != nil {
			return err
		}
	}
}

// withinByID merges the shards' hits, which each shard returns in order of id.
func withinByID(ctx context.Context, shards Shards, q Query, use func(Result) error) error {
	inScope, err := q.shardsInScope(shards)
	if err != nil {
		return err
	}
	m := idMerge{open: slices.Clone(inScope), buffered: map[int][]spatial.Hit{}, last: map[int]*spatial.Hit{}}
	for _, i := range inScope {
		m.last[i] = q.After
	}
	// Every open shard buffers a page, so the more shards there are, the smaller the pages.
	pages := pageSizer{size: minPageHits, limit: 4 * maxPageHits / (len(inScope) + 1)}
	remaining := q.K
	for {
		q.K = min(pages.size, remaining)
		if err := m.refill(ctx, shards, q); err != nil {
			retry := pages.shrink(err)
			if retry {
				continue
			}
			return err
		}
		page := m.takeReady()
		page = page[:min(len(page), remaining)]
		remaining -= len(page)
		pages.grow(page)
		if err := use(Result{Hits: page, Shards: inScope, Work: m.work}); err != nil {
			return err
		}
		m.work = spatial.Work{}
		if len(m.open) == 0 || remaining == 0 {
			return nil
		}
	}
}

// idMerge is the state of a merge by id. Its maps are keyed by shard.
type idMerge struct {
	// open lists the shards that may have more hits to send.
	open []int
	// buffered has the hits that have been received and not yet passed on.
	buffered map[int][]spatial.Hit
	// last has the last hit that each open shard sent.
	last map[int]*spatial.Hit
	// work is what the shards have reported since the last page.
	work spatial.Work
}

// refill fetches q.K more hits from each open shard whose buffer is at most half full. Afterwards no open shard has
// an empty buffer. If it fails, it changes nothing.
func (m *idMerge) refill(ctx context.Context, shards Shards, q Query) error {
	var targets []int
	var requests []shard.Ask
	for _, i := range m.open {
		if len(m.buffered[i]) <= q.K/2 {
			q.After = m.last[i]
			targets = append(targets, i)
			requests = append(requests, q.toShard(shard.WithinOwned))
		}
	}
	replies := fanout.AskEach(ctx, shards, targets, requests)
	for _, reply := range replies {
		if reply.Err != nil {
			return reply.Err
		}
	}
	for _, reply := range replies {
		m.work.Add(reply.Work)
		m.buffered[reply.Shard] = append(m.buffered[reply.Shard], reply.Hits...)
		if len(reply.Hits) < q.K {
			m.open = slices.DeleteFunc(m.open, func(i int) bool { return i == reply.Shard })
		} else {
			m.last[reply.Shard] = &reply.Hits[q.K-1]
		}
	}
	return nil
}

// takeReady removes and returns, in order of id, the buffered hits that no hit still to come can precede.
// Those are the hits up to the least of the open shards' last ids.
func (m *idMerge) takeReady() (page []spatial.Hit) {
	var lastIDs []string
	for _, i := range m.open {
		lastIDs = append(lastIDs, m.last[i].ID)
	}
	for i, hits := range m.buffered {
		ready := len(hits)
		if len(m.open) > 0 {
			// Appending a zero byte gives the least id that sorts after the bound.
			end := spatial.Hit{Point: spatial.Point{ID: slices.Min(lastIDs) + "\x00"}}
			ready, _ = slices.BinarySearchFunc(hits, end, compareIDs)
		}
		page = append(page, hits[:ready]...)
		m.buffered[i] = hits[ready:]
	}
	slices.SortFunc(page, compareIDs)
	return page
}

func compareIDs(a, b spatial.Hit) int { return strings.Compare(a.ID, b.ID) }
