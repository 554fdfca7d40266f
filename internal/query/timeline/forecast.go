package timeline

import (
	"context"
	"math"
	"slices"
	"sort"
	"unsafe"

	"github.com/catchment/catchment/spatial"
)

// maxForecastSteps limits the work of one forecast to a fraction of a second, since other watches wait for it.
const maxForecastSteps = MaxSteps / 10

// Forecast is the answer to a query during the first part of a request's span, as long as no point is written.
// It says when the hits change, and has all that it needs to answer the query at any of its times.
type Forecast struct {
	// From and To are the times that it covers, both included.
	From, To float64
	// Pace should be passed to the next forecast for the same query.
	Pace Pace
	// Searches and Relied say which writes leave the forecast true: those whose point stays out of the scope of
	// each search at all its times, and whose id is not in Relied.
	Searches []spatial.Query
	Relied   map[string]bool

	request Request
	measure
	in      *interval
	changes []change
}

// NewForecast returns a forecast that starts at the start of a request. It may end before the request does.
// It passes each point that it keeps through clone, so that it does not hold on to the replies of shards.
func NewForecast(
	ctx context.Context, r Request, pace Pace, clone func(spatial.Point) spatial.Point,
) (*Forecast, error) {
	p, err := newPlanner(ctx, r, pace, maxForecastSteps)
	if err != nil {
		return nil, err
	}
	next := p.nearestHits
	if r.Reverse {
		next = p.reverseHits
	}
	found, err := next(r.Start)
	if err != nil {
		return nil, err
	}
	found.dropMisses()

	in := &interval{from: found.from, to: found.to, hits: slices.Clone(found.hits)}
	f := &Forecast{From: in.from, To: in.to, Pace: p.pace, Searches: found.searches, measure: p.measure, in: in}
	for _, point := range found.points {
		in.points = append(in.points, clone(point))
	}
	if r.Reverse {
		f.Relied = make(map[string]bool, len(found.rivals))
	}
	for _, rival := range found.rivals {
		rival.Data = ""
		rival = clone(rival)
		in.rivals = append(in.rivals, rival)
		f.Relied[rival.ID] = true
	}
	f.changes = in.changes()
	// The sources would keep a version of the collection in memory.
	f.request = r
	f.request.From = clone(r.From)
	f.request.Points = Source{}
	if r.Rivals != nil {
		f.request.Rivals = new(Source)
	}
	return f, nil
}

// Bytes returns about how much memory the forecast holds.
func (f *Forecast) Bytes() int {
	const (
		// fixedBytes covers the forecast itself, and the request that it keeps.
		fixedBytes = 1 << 10
		// searchBytes covers a query and its scope.
		searchBytes = 512
		// itemBytes is the size of a span, of a change, and of the header of a list of spans, rounded up.
		itemBytes = 24
		// reliedBytes is an entry of Relied, whose key is the id of a rival.
		reliedBytes = 48
	)
	bytes := fixedBytes + searchBytes*len(f.Searches) + itemBytes*cap(f.changes) + reliedBytes*len(f.Relied)
	for _, spans := range f.in.hits {
		bytes += itemBytes * (1 + cap(spans))
	}
	return bytes + pointsBytes(f.in.points) + pointsBytes(f.in.rivals)
}

// pointsBytes returns about how much memory some points hold, if they share none.
func pointsBytes(points []spatial.Point) int {
	const floatBytes, sliceBytes = 8, 24
	bytes := cap(points) * int(unsafe.Sizeof(spatial.Point{}))
	for _, p := range points {
		bytes += len(p.ID) + len(p.Data) + floatBytes*len(p.At)
		if m := p.Motion; m != nil {
			bytes += int(unsafe.Sizeof(*m)) + floatBytes*len(m.Origin)
			bytes += len(m.Terms) * (sliceBytes + floatBytes*len(p.At))
		}
	}
	return bytes
}

// NextChange returns the first time after the given one at which the hits change, or infinity.
func (f *Forecast) NextChange(after float64) float64 {
	if later := f.changesAfter(after); len(later) > 0 {
		return f.From + later[0].seconds
	}
	return math.Inf(1)
}

func (f *Forecast) changesAfter(time float64) []change {
	return f.changes[sort.Search(len(f.changes), func(i int) bool { return f.From+f.changes[i].seconds > time }):]
}

// NextLook returns when to answer the query next, if it was last answered at the given time. That is a delay after
// the next change, so that changes which come close together share an answer. But it is early enough that no point
// has changed twice by then. It is infinite if nothing changes.
func (f *Forecast) NextLook(after, delay float64) float64 {
	later := f.changesAfter(after)
	if len(later) == 0 {
		return math.Inf(1)
	}
	look := later[0].seconds + delay
	// A change just after the look counts too, since rounding could put it before.
	changedAt := map[int]float64{}
	for _, c := range later {
		if c.seconds > look+delay {
			break
		}
		if first, changed := changedAt[c.point]; changed {
			look = min(look, (first+c.seconds)/2)
		} else {
			changedAt[c.point] = c.seconds
		}
	}
	return f.From + look
}

// Answer is the answer to a forecast's query at one time.
type Answer struct {
	// Hits are as stored, and in no particular order.
	Hits []spatial.Hit
	// Sight is aimed at the query's place at that time.
	Sight *spatial.Sight
	// Moves is true if the places or the distances of the hits change with time.
	Moves bool
	// Foreseen is false if the hits are not those that the times of the changes imply. That happens within
	// rounding error of a change, which has then come early or is still to come.
	Foreseen bool
}

// Answer answers the query at one of the forecast's times, by the same formulas as a shard.
func (f *Forecast) Answer(time float64) (Answer, error) {
	r := &f.request
	a := Answer{Sight: new(spatial.Sight), Foreseen: true}
	if err := a.Sight.Aim(r.Space, r.Space.PlaceAt(nil, r.From, time), r.Scope); err != nil {
		return a, err
	}
	var rivals spatial.Vec
	for _, rival := range f.in.rivals {
		rivals = r.Space.VecAt(rivals, rival, time)
	}

	var at, vec []float64
	foreseen := map[string]bool{}
	for i, p := range f.in.points {
		if f.in.hits[i].Holds(min(time-f.From, math.Nextafter(f.To-f.From, 0))) {
			foreseen[p.ID] = true
		}
		at = r.Space.PlaceAt(at[:0], p, time)
		vec = r.Space.Embed(vec[:0], at)
		rank := a.Sight.Rank(at, vec)
		if !math.IsInf(float64(rank), 1) && (!r.Reverse || f.isReverseHit(vec, rank, rivals)) {
			a.Hits = append(a.Hits, spatial.Hit{Point: p, Rank: rank, Distance: f.space.Distance(rank)})
		}
	}
	if !r.Reverse && len(a.Hits) > r.K {
		if !r.ByID { // The points are in order of id already.
			slices.SortFunc(a.Hits, spatial.CompareHits)
		}
		a.Hits = a.Hits[:r.K]
	}

	a.Foreseen = len(foreseen) == len(a.Hits)
	for _, h := range a.Hits {
		a.Foreseen = a.Foreseen && foreseen[h.ID]
		a.Moves = a.Moves || h.Motion != nil || r.From.Motion != nil
	}
	return a, nil
}

// isReverseHit reports whether fewer than k competitors are closer to a point than its rank from the query.
// The competitors' Vecs are concatenated in rivals.
func (f *Forecast) isReverseHit(vec spatial.Vec, rank spatial.Rank, rivals spatial.Vec) bool {
	allowed := f.request.K - 1
	if f.request.Rivals == nil {
		allowed++ // The point finds itself, unless it is at the query's place and finds nothing.
	}
	for rival := range slices.Chunk(rivals, len(vec)) {
		if f.space.Rank(vec, rival) < rank {
			allowed--
		}
	}
	return allowed >= 0
}
