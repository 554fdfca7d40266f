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

// answeredQuery is a query and its answer.
type answeredQuery struct {
	reverse bool
	query   client.Query
	answer  client.Answer
}

// verifier keeps a uniform sample of a run's answers, and where each point was last moved to.
type verifier struct {
	sampleSize int

	mu      sync.Mutex
	offered int
	sample  []answeredQuery
	// lastMove is by id. After a failed move it is nil for good, since that move may take effect at any time.
	lastMove map[string][]float64
}

// offer considers an answer for the sample, by reservoir sampling.
func (v *verifier) offer(a answeredQuery, random *rand.Rand) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.offered++
	if len(v.sample) < v.sampleSize {
		v.sample = append(v.sample, a)
		return
	}
	slot := random.IntN(v.offered)
	if slot < v.sampleSize {
		v.sample[slot] = a
	}
}

func (v *verifier) recordMoves(points []client.Point, acknowledged bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, p := range points {
		last, moved := v.lastMove[p.ID]
		failedEarlier := moved && last == nil
		if acknowledged && !failedEarlier {
			v.lastMove[p.ID] = p.At
		} else {
			v.lastMove[p.ID] = nil
		}
	}
}

// check compares the moves with what the collection now holds, and the sampled answers with brute force.
func (v *verifier) check(
	ctx context.Context, collection *client.Collection, space spatial.Space,
) (checked, wrong int, err error) {
	truth := oracle.New(space)
	for p, err := range collection.All(ctx) {
		if err != nil {
			return 0, 0, err
		}
		truth.Places[p.ID] = p.At
		if m := p.Motion; m != nil {
			truth.Motions[p.ID] = &spatial.Motion{Since: m.Since, Terms: m.Terms, Speed: m.Speed, Heading: m.Heading}
		}
	}

	for id, at := range v.lastMove {
		if at == nil {
			continue
		}
		checked++
		if !slices.Equal(truth.Places[id], at) {
			wrong++
		}
	}

	for _, a := range v.sample {
		if err := ctx.Err(); err != nil {
			return checked, wrong, err
		}
		bruteForce := truth.Nearest
		if a.reverse {
			bruteForce = truth.Reverse
		}
		wantIDs := bruteForce(spatial.Query{At: a.query.At, K: a.query.K, Time: a.answer.Time})
		checked++
		if !slices.EqualFunc(a.answer.Hits, wantIDs, func(hit client.Hit, id string) bool { return hit.ID == id }) {
			wrong++
		}
	}
	return checked, wrong, nil
}
