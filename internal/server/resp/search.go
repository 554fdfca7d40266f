package resp

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

const (
	// firstPageHits is how many hits the batch fetches for a search that needs all of its region.
	// A search that has more goes on by itself.
	firstPageHits = 128
	// maxFirstPageHits is the same for a search with a large COUNT. Admission control charges for each hit asked for.
	maxFirstPageHits = 1024
	// maxPlainHits is the greatest COUNT for which a search leaves its radius out of the query, and applies it to the
	// hits. A query with no region takes the index's fastest path, and so few hits seldom need a second shard.
	maxPlainHits = 32
)

// errEnough stops a scan early.
var errEnough = errors.New("enough hits")

// search is a query by one of Redis's commands, which has a region, or by one of ours, which has a k.
type search struct {
	kind  query.Kind
	query api.Query

	// hasRegion is set for Redis's commands. The region lies within radius, in metres, and inside box if that is set.
	hasRegion bool
	radius    float64
	box       *rectangle
	// count is the most hits to return, or 0 for all.
	count      int
	descending bool

	// unit is the metres in the unit of the reply's distances.
	unit                                      float64
	withDist, withHash, withCoord, withFields bool
}

// method returns the call of the API that the search is counted as.
func (s *search) method(batched bool) string {
	switch {
	case s.kind == query.KindReverse && batched:
		return "ReverseBatch"
	case s.kind == query.KindReverse:
		return "Reverse"
	case batched:
		return "NearestBatch"
	}
	return "Nearest"
}

// runSearches runs the searches among some reads of a collection, in one batch for each kind.
func runSearches(ctx context.Context, v View, reads []*read, held *allowance) error {
	for _, kind := range [...]query.Kind{query.KindNearest, query.KindReverse} {
		var batch []*read
		var queries []*api.Query
		for i, r := range reads {
			if r.search == nil || r.search.kind != kind {
				continue
			}
			r.err = r.search.prepare(r.points)
			if r.err != nil {
				continue
			}
			if batch == nil {
				batch = make([]*read, 0, len(reads)-i)
				queries = make([]*api.Query, 0, len(reads)-i)
			}
			batch = append(batch, r)
			queries = append(queries, &r.search.query)
		}
		if len(batch) == 0 {
			continue
		}
		results, err := v.Search(ctx, kind, queries)
		if err != nil {
			return err
		}
		for i, r := range batch {
			if results[i].Err != nil {
				r.err = searchError(results[i].Err, r.search)
				continue
			}
			r.hits, err = r.search.finish(ctx, v, results[i].Hits, held)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// searchError gives a missing origin the error that it has in Redis.
func searchError(err error, s *search) error {
	if status.Code(err) == codes.NotFound && s.query.GetAmong() == "" {
		return errNoMember
	}
	return err
}

// prepare turns a region into a nearest query for its first page. origin has the member at its centre, if any.
func (s *search) prepare(origin []spatial.Point) error {
	if !s.hasRegion {
		return nil
	}
	// The query asks from the member's place and not from its id, because Redis counts the member as a hit.
	if len(origin) > 0 {
		if origin[0].At == nil {
			return errNoMember
		}
		s.query.At = origin[0].At
	}
	s.query.K = firstPageHits
	if s.count > 0 && !s.descending {
		s.query.K = int32(min(s.count, maxFirstPageHits))
	}
	if s.query.GetK() > maxPlainHits || s.box != nil || s.query.GetFilter() != "" {
		s.query.Radius = &s.radius
	}
	if s.box != nil {
		s.query.Box = s.box.bounds(s.query.GetAt())
	}
	return nil
}

// finish returns the search's hits, given the first page. It reads the region again if that page is not enough.
func (s *search) finish(ctx context.Context, v View, page []spatial.Hit, held *allowance) ([]spatial.Hit, error) {
	if !s.hasRegion {
		return page, held.take(page)
	}
	page = s.withinRadius(page)
	exhausted := len(page) < int(s.query.GetK())
	hits := s.inRegion(page)
	var err error
	if exhausted || s.satisfiedBy(hits) {
		err = held.take(hits)
	} else {
		hits, err = s.collect(ctx, v, held)
	}
	if s.descending {
		slices.Reverse(hits)
	}
	if s.count > 0 {
		hits = hits[:min(len(hits), s.count)]
	}
	return hits, err
}

// withinRadius drops the hits beyond the search's radius, if it has one that its query left out.
func (s *search) withinRadius(hits []spatial.Hit) []spatial.Hit {
	for s.hasRegion && s.query.Radius == nil && len(hits) > 0 && hits[len(hits)-1].Distance > s.radius {
		hits = hits[:len(hits)-1]
	}
	return hits
}

// satisfiedBy reports whether no hit beyond these nearest ones can be in the reply.
func (s *search) satisfiedBy(hits []spatial.Hit) bool {
	return !s.descending && s.count > 0 && len(hits) >= s.count
}

// inRegion removes the hits that are within a rectangle's bounds, but outside the rectangle.
func (s *search) inRegion(hits []spatial.Hit) []spatial.Hit {
	if s.box == nil {
		return hits
	}
	return slices.DeleteFunc(hits, func(h spatial.Hit) bool { return !s.box.contains(s.query.GetAt(), h.At) })
}

// collect pages through the region, nearest first, and returns at least the hits that the reply needs.
func (s *search) collect(ctx context.Context, v View, held *allowance) (hits []spatial.Hit, err error) {
	s.query.K = 0
	err = v.Within(ctx, &s.query, "", func(page []spatial.Hit) error {
		page = s.inRegion(page)
		held.add(page, 1)
		hits = append(hits, page...)
		if excess := len(hits) - s.count; s.descending && s.count > 0 && excess > 0 {
			// Only the farthest are wanted.
			held.add(hits[:excess], -1)
			hits = slices.Delete(hits, 0, excess)
		}
		if err := held.check(); err != nil {
			return err
		}
		if s.satisfiedBy(hits) {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return hits, err
}

// replyHits appends the hits of a search: bare members, or an array for each with what the WITH options ask for.
func replyHits(w *writer, r *read) {
	s := r.search
	items := 1
	for _, with := range [...]bool{s.withDist, s.withHash, s.withCoord, s.withFields} {
		if with {
			items++
		}
	}
	w.array(len(r.hits))
	for i := range r.hits {
		hit := &r.hits[i]
		if items > 1 {
			w.array(items)
		}
		w.bulk(hit.ID)
		if s.withDist {
			w.distance(hit.Distance / s.unit)
		}
		if s.withHash {
			w.header(':', score(hit.At))
		}
		if s.withCoord {
			w.place(hit.At)
		}
		if s.withFields {
			appendFields(w, hit.Data)
		}
	}
}

// appendFields appends a point's fields as a JSON object, which keeps their types.
func appendFields(w *writer, data string) { appendBulk(w, points.AppendFieldsJSON(nil, data)) }
