package coord

import (
	"cmp"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// request is a query on its way through the coordinator. It carries its own error, because one query of a batch may
// fail while the others succeed.
type request struct {
	query.Query
	// origin is the stored point that a query by id asks from. locate sets it.
	origin spatial.Point
	// warnings is set only for a watch, whose first event carries them.
	warnings []string
	err      error
}

// parse sets r from a message, for a call that asks from one place. It validates all that it can without reading a
// shard. now is the time to use if the message gives none.
func (v view) parse(r *request, m *api.Query, use query.Use, kind query.Kind, now float64) {
	r.err = v.parseOptions(&r.Query, m, use, kind, now)
	// The place of a query by id is checked by locate, once it is known.
	if r.err == nil && r.Self == "" {
		r.err = r.CheckPlace(v.space())
	}
}

// parseOptions sets q from a message, and settles its time. It does not check the query's place.
func (v view) parseOptions(q *query.Query, m *api.Query, use query.Use, kind query.Kind, now float64) error {
	if err := q.Parse(m, use, kind, v.space()); err != nil {
		return err
	}
	if err := v.requireReadableQuery(q); err != nil {
		return err
	}
	drift := v.Spread().Drift
	if q.Among != "" {
		competitors, err := v.sibling(q.Among)
		if err != nil {
			return err
		}
		drift = drift.Union(competitors.Spread().Drift)
	}
	// Where nothing moves, the time stays 0. It makes no difference then, and a reply leaves it out.
	if m.Time == nil && !drift.Still() {
		q.Time = now
	}
	if err := drift.Check(q.Time); err != nil {
		return invalid("%v", err)
	}
	return nil
}

// locate looks up the place of each request that asks from an id. If the point does not exist, that request gets an
// error of its own. locate itself fails only if it cannot read.
func (v view) locate(ctx context.Context, requests []request) error {
	var byCollection map[string][]*request // made on demand, since most batches have no query by id
	for i := range requests {
		r := &requests[i]
		if r.err != nil || r.Self == "" {
			continue
		}
		if byCollection == nil {
			byCollection = map[string][]*request{}
		}
		// In a bichromatic query, the id names a competitor.
		name := cmp.Or(r.Among, v.Collection.Name)
		byCollection[name] = append(byCollection[name], r)
	}
	for name, group := range byCollection {
		holder, err := v.sibling(name)
		if err != nil {
			return err
		}
		origins, err := holder.findOrigins(ctx, group)
		if err != nil {
			return err
		}
		for i, r := range group {
			r.origin = origins[i]
			if r.origin.At == nil {
				missing := status.Newf(codes.NotFound, "collection %q has no point %.80q", name, r.Self)
				r.err = noPointError{Status: missing}
				continue
			}
			r.At = v.space().PlaceAt(nil, r.origin, r.Time)
			r.err = r.CheckPlace(v.space())
		}
	}
	return nil
}

// locateOne is locate for one request. It returns that request's own error too.
func (v view) locateOne(ctx context.Context, r request) (request, error) {
	requests := []request{r}
	if err := v.locate(ctx, requests); err != nil {
		return r, err
	}
	return requests[0], requests[0].err
}

// findOrigins returns the point that each request asks from. One that does not exist has no place.
func (v view) findOrigins(ctx context.Context, requests []*request) ([]spatial.Point, error) {
	ids := make([]string, len(requests))
	for i, r := range requests {
		ids[i] = r.Self
	}
	// The directory stores each id's place, but only the shard has its motion.
	if v.moving() {
		return v.Find(ctx, ids)
	}
	places, err := v.Locate(ctx, ids)
	if err != nil {
		return nil, err
	}
	origins := make([]spatial.Point, len(ids))
	for i, at := range places {
		origins[i] = spatial.Point{ID: ids[i], At: at}
	}
	return origins, nil
}
