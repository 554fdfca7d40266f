package query

import (
	"slices"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/spatial"
)

// A query is validated in three steps, each as soon as what it needs is known:
//
//  1. Use.Check needs only the message.
//  2. Query.Parse needs the collection's metric.
//  3. Query.CheckPlace needs the place, which for a query by id has to be looked up first.
//
// Every refusal has the code InvalidArgument. A valid query with only at and k allocates nothing in any step.

// Check refuses a message that sets an option which the use does not take. A nil message sets none.
func (u Use) Check(m *api.Query) error {
	if m == nil {
		return nil
	}
	for i := range options {
		o := &options[i]
		if o.given(m) && !slices.Contains(o.uses, u) {
			return invalid("query.%s has no meaning here: %s", o.name, uses[u].reason)
		}
	}
	return nil
}

// The greatest k of a plain query. For a reverse one, that is how far a collection has empty balls by default.
const (
	maxPlainNearestK = 32
	maxPlainReverseK = 10
)

// IsPlain reports whether a message asks only for a few hits from a place. Such queries all take about as long as each
// other, so one may be batched with those of other clients.
func IsPlain(kind Kind, m *api.Query) bool {
	few := (kind == KindNearest && m.GetK() <= maxPlainNearestK) || (kind == KindReverse && m.GetK() <= maxPlainReverseK)
	if m == nil || !few {
		return false
	}
	for i := range options {
		if o := &options[i]; !o.plain && o.given(m) {
			return false
		}
	}
	return true
}

// Parse sets q from a message that has passed [Use.Check], for a collection in the given space.
// The result shares memory with the message.
func (q *Query) Parse(m *api.Query, use Use, kind Kind, space spatial.Space) error {
	*q = Query{Kind: kind}
	if m == nil {
		m = new(api.Query)
	}
	if err := checkRequired(m, use, kind); err != nil {
		return err
	}
	for i := range options {
		o := &options[i]
		if !o.given(m) {
			continue
		}
		if err := o.apply(m, q, space); err != nil {
			return err
		}
	}
	if kind == KindWithin && !hasRegion(m) {
		q.ensureScope().Box = Everywhere(space) // a summary with no region is of the whole collection
	}
	q.normalizeRegions(space)
	return nil
}

// checkRequired refuses a message that lacks what its kind cannot do without.
func checkRequired(m *api.Query, use Use, kind Kind) error {
	if k := &kinds[kind]; m.K < k.minK || m.K > k.maxK {
		return invalid("k is %d; for %s it must be %d to %d", m.K, k.name, k.minK, k.maxK)
	}
	needsPlace := !uses[use].ownPlaces
	if kind == KindWithin {
		// A radius and a cone are measured from the query's place. A box and a polygon stand by themselves.
		needsPlace = m.Radius != nil || m.Cone != nil
		if !hasRegion(m) && use != UseSummary {
			return invalid("say within what: a radius, box, polygon or cone")
		}
	}
	if needsPlace && m.Id == "" && len(m.At) == 0 {
		return invalid("say where to ask from, with at or id")
	}
	return nil
}

// apply checks an option that the message sets against the query's kind and the collection, and copies it into q.
func (o *option) apply(m *api.Query, q *Query, space spatial.Space) error {
	if !o.allowsKind(q.Kind) {
		return invalid("%s has no meaning for %s, %s", o.name, q.Kind, o.kindReason)
	}
	if o.needs != nil {
		if err := o.needs.check(m, space); err != nil {
			return err
		}
	}
	if o.read == nil {
		return nil
	}
	return o.read(m, q)
}

func (o *option) allowsKind(kind Kind) bool { return o.kinds == nil || slices.Contains(o.kinds, kind) }

// CheckPlace refuses a query whose place is not in the space, or whose regions are malformed as seen from that place.
func (q *Query) CheckPlace(space spatial.Space) error {
	if len(q.At) > 0 {
		if err := space.Check(q.At); err != nil {
			return invalid("at: %v", err)
		}
	}
	if q.Scope != nil {
		var sight spatial.Sight
		if err := sight.Aim(space, q.At, q.Scope); err != nil {
			return invalid("%v", err)
		}
	}
	return nil
}

// Checksum returns a hash of prefix and of those options of a message that decide its hits and their order. A page
// token or a resume token is bound to its query by this value. Tokens outlive an upgrade, so the value for a message
// that an earlier release accepted must never change.
func Checksum(prefix []byte, m *api.Query) uint64 {
	covered := new(api.Query)
	for i := range options {
		if o := &options[i]; m != nil && o.checksum != nil {
			o.checksum(m, covered)
		}
	}
	// Encoding fails only for text that is not UTF-8, which could not have been received.
	data, _ := proto.MarshalOptions{Deterministic: true}.MarshalAppend(prefix, covered)
	return xxhash.Sum64(data)
}

func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}
