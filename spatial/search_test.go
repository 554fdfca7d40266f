package spatial

import (
	"errors"
	"testing"
)

func TestAStoppedSearchReturnsNoPartialAnswer(t *testing.T) {
	const n = 10_000
	view := planeOf(t, n, uniform(1)).Latest()
	stop := make(chan struct{})
	close(stop)
	q := Query{At: []float64{0.5, 0.5}, K: n, Stop: stop}
	reverse := func(dst []Hit, q Query) ([]Hit, error) {
		hits, _, err := view.Reverse(dst, q)
		return hits, err
	}
	for name, query := range map[string]func([]Hit, Query) ([]Hit, error){
		"nearest": view.Nearest,
		"reverse": reverse,
		"within":  view.Within,
	} {
		hits, err := query(nil, q)
		if !errors.Is(err, ErrStopped) || len(hits) > 0 {
			t.Errorf("%s gave %d hits and the error %v", name, len(hits), err)
		}
	}

	// The searches went back to the pool, and must not pass on having been stopped.
	q.Stop = nil
	hits, err := view.Nearest(nil, q)
	if err != nil || len(hits) != n {
		t.Errorf("the next query gave %d hits and the error %v", len(hits), err)
	}
}
