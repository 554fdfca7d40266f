package bench

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// asked is a query and its answer.
type asked struct {
	reverse bool
	query   client.Query
	answer  client.Answer
}

// verifier keeps an even sample of answers, and where each point was last moved to.
type verifier struct {
	wanted int

	mu      sync.Mutex
	offered int
	kept    []asked
	moved   map[string][]float64 // nil for good after a failed move, which may yet take effect
}

func (v *verifier) offer(a asked, r *rand.Rand) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.offered++; len(v.kept) < v.wanted {
		v.kept = append(v.kept, a)
	} else if i := r.IntN(v.offered); i < v.wanted {
		v.kept[i] = a
	}
}

func (v *verifier) note(points []client.Point, acknowledged bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, p := range points {
		if last, seen := v.moved[p.ID]; !acknowledged || seen && last == nil {
			p.At = nil
		}
		v.moved[p.ID] = p.At
	}
}

func (v *verifier) check(ctx context.Context, collection *client.Collection, space spatial.Space) (checked, wrong int, err error) {
	truth := oracle.New(space)
	for p, err := range collection.All(ctx) {
		if err != nil {
			return 0, 0, err
		}
		if truth.Places[p.ID] = p.At; p.Motion != nil {
			truth.Motions[p.ID] = &spatial.Motion{Since: p.Motion.Since, Terms: p.Motion.Terms, Speed: p.Motion.Speed, Heading: p.Motion.Heading}
		}
	}
	judge := func(right bool) {
		if checked++; !right {
			wrong++
		}
	}
	for id, at := range v.moved {
		if at != nil {
			judge(slices.Equal(truth.Places[id], at))
		}
	}
	for _, a := range v.kept {
		brute := truth.Nearest
		if a.reverse {
			brute = truth.Reverse
		}
		if err := ctx.Err(); err != nil {
			return checked, wrong, err
		}
		judge(slices.EqualFunc(a.answer.Hits, brute(spatial.Query{At: a.query.At, K: a.query.K, Time: a.answer.Time}), func(h client.Hit, id string) bool { return h.ID == id }))
	}
	return checked, wrong, nil
}
