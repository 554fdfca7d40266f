package coord

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// kind is a kind of query.
type kind struct {
	name       string
	minK, maxK int32
	effort     int // of one hit
}

var (
	nearest = &kind{"nearest", 1, limits.NearestK, 1}
	reverse = &kind{"reverse", 1, limits.ReverseK, 5}
	within  = &kind{"within", 0, limits.BatchHits, 1}
)

// pickKind returns the kind with a name, out of some. The first is the default.
func pickKind(name string, kinds ...*kind) (*kind, error) {
	var names []string
	for _, k := range kinds {
		if names = append(names, k.name); k.name == name || name == "" {
			return k, nil
		}
	}
	return nil, invalid("kind is %.80q; use one of %q", name, names)
}

// question is a query that has been checked. One by id has no place until it is located.
type question struct {
	query.Query
	kind               *kind
	among, amongFilter string
	from               spatial.Point // the moving point that asks
	err                error
}

// only refuses a query that has any option but some.
func only(q *api.Query, reason string, options ...protoreflect.Name) (err error) {
	q.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
		if !slices.Contains(options, field.Name()) {
			err = invalid("query.%s has no meaning here: %s", field.Name(), reason)
		}
		return err == nil
	})
	return err
}

// parse checks what it can without reading any shard. Placeless says that the caller sees to at and id.
func (v view) parse(k *kind, q *api.Query, now float64, placeless bool) (p question) {
	p = question{kind: k, among: q.GetAmong(), amongFilter: q.GetAmongFilter()}
	p.Query = query.Query{At: q.GetAt(), K: int(q.GetK()), Self: q.GetId(), Filter: q.GetFilter()}
	drift := v.Spread().Drift
	if p.Scope, p.err = scopeOf(q); p.err == nil {
		p.err = checkOptions(k, q, placeless)
	}
	if p.among != "" && p.err == nil {
		var rivals view
		if rivals, p.err = v.beside(p.among); p.err == nil {
			drift = drift.Union(rivals.Spread().Drift)
		}
	}
	if q.Time != nil {
		p.Time = q.GetTime()
	} else if !drift.Still() {
		p.Time = now
	}
	if err := drift.Check(p.Time); err != nil && p.err == nil {
		p.err = invalid("%v", err)
	}
	if p.Self == "" && p.err == nil && !placeless {
		p.err = v.checkPlace(p.Query)
	}
	return p
}

func checkOptions(k *kind, q *api.Query, placeless bool) error {
	switch region := q.GetBox() != nil || q.GetPolygon() != nil; {
	case q.GetK() < k.minK || q.GetK() > k.maxK:
		return invalid("k is %d; for %s it must be %d to %d", q.GetK(), k.name, k.minK, k.maxK)
	case k == within && !region && q.Radius == nil && q.GetCone() == nil:
		return invalid("say within what: a radius, box, polygon or cone")
	case q.GetId() == "" && len(q.GetAt()) == 0 && !placeless && (k != within || q.Radius != nil || q.GetCone() != nil):
		return invalid("say where to ask from, with at or id")
	case q.GetId() != "" && len(q.GetAt()) > 0:
		return invalid("give at or id, not both")
	case q.GetAmong() != "" && k != reverse:
		return invalid("among has no meaning for %s, which has no rivals; ask that collection itself", k.name)
	case q.GetAmongFilter() != "" && q.GetAmong() == "":
		return invalid("among_filter has no meaning without among; filter picks the rivals too")
	case q.GetPageToken() != "" && k != nearest:
		return invalid("page_token has no meaning for %s, which returns its whole answer", k.name)
	}
	if _, err := filter.Keep(q.GetFilter()); err != nil {
		return invalid("filter: %v", err)
	}
	if _, err := filter.Keep(q.GetAmongFilter()); err != nil {
		return invalid("among_filter: %v", err)
	}
	return nil
}

func scopeOf(q *api.Query) (*spatial.Scope, error) {
	if q.GetMetric() == "" && len(q.GetAxes()) == 0 && q.Radius == nil && q.GetBox() == nil && q.GetPolygon() == nil && q.GetCone() == nil {
		return nil, nil
	}
	scope := &spatial.Scope{Metric: spatial.Metric(q.GetMetric()), Radius: q.Radius}
	for _, axis := range q.GetAxes() {
		scope.Axes = append(scope.Axes, int(axis))
	}
	if b := q.GetBox(); b != nil {
		scope.Box = &spatial.Bounds{Min: b.GetMin(), Max: b.GetMax()}
	}
	if c := q.GetCone(); c != nil && c.HalfAngle == nil {
		return nil, invalid("cone: it needs a half_angle")
	} else if c != nil {
		scope.Cone = &spatial.Cone{Direction: c.GetDirection(), Bearing: c.Bearing, HalfAngle: c.GetHalfAngle()}
	}
	if rings, err := apiconv.DecodePolygon(q.GetPolygon()); err != nil {
		return nil, invalid("polygon: %v", err)
	} else if rings != nil {
		scope.Polygon = &spatial.Polygon{Rings: rings}
	}
	return scope, nil
}

func (v view) checkPlace(q query.Query) error {
	if len(q.At) > 0 {
		if err := v.space().Check(q.At); err != nil {
			return invalid("at: %v", err)
		}
	}
	if q.Scope != nil {
		if err := new(spatial.Sight).Aim(v.space(), q.At, q.Scope); err != nil {
			return invalid("%v", err)
		}
	}
	return nil
}

// noPointError is that of a query from an id that is not there.
type noPointError struct{ *status.Status }

func (e noPointError) Error() string              { return e.Message() }
func (e noPointError) GRPCStatus() *status.Status { return e.Status }

// locate gives each question by id its place, or an error.
func (v view) locate(ctx context.Context, questions []question) error {
	var asking map[string][]*question // by the collection that has the id
	for i := range questions {
		if q := &questions[i]; q.err == nil && q.Self != "" {
			if asking == nil {
				asking = map[string][]*question{}
			}
			name := cmp.Or(q.among, v.Collection.Name)
			asking[name] = append(asking[name], q)
		}
	}
	for name, some := range asking {
		holder, err := v.beside(name)
		if err != nil {
			return err
		}
		found, err := holder.find(ctx, some)
		if err != nil {
			return err
		}
		for i, q := range some {
			if q.from = found[i]; q.from.At == nil {
				q.err = noPointError{status.Newf(codes.NotFound, "collection %q has no point %.80q", name, q.Self)}
				continue
			}
			q.At = v.space().PlaceAt(nil, q.from, q.Time)
			q.err = v.checkPlace(q.Query)
		}
	}
	return nil
}

// find returns the points that ask. Where none moves, the directory knows enough.
func (v view) find(ctx context.Context, questions []*question) ([]spatial.Point, error) {
	ids := make([]string, len(questions))
	for i, q := range questions {
		ids[i] = q.Self
	}
	if v.moving() {
		return v.Find(ctx, ids)
	}
	places, err := v.Locate(ctx, ids)
	found := make([]spatial.Point, len(ids))
	for i, at := range places {
		found[i] = spatial.Point{ID: ids[i], At: at}
	}
	return found, err
}

// refuseLarge gives an error of too much work its code.
func refuseLarge(err error, causes ...error) error {
	if slices.ContainsFunc(append(causes, spatial.ErrTooMany), func(cause error) bool { return errors.Is(err, cause) }) {
		return invalid("%v", err)
	}
	return err
}
