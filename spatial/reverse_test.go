package spatial

import (
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"
)

// reverseWork runs a reverse query on the newest version.
func reverseWork(t *testing.T, ix *Index, at []float64, k int) (Effort, Work) {
	t.Helper()
	var work Work
	_, effort, err := ix.Latest().Metered(&work).Reverse(nil, Query{At: at, K: k})
	if err != nil {
		t.Fatal(err)
	}
	return effort, work
}

func indexOf(t *testing.T, metric Metric, dims, n int, place func(i int) []float64) *Index {
	t.Helper()
	space, _ := NewSpace(metric, dims)
	points := make([]Point, n)
	for i := range points {
		points[i] = Point{ID: strconv.Itoa(i), At: place(i)}
	}
	ix, err := Load(space, Options{}, 1, points)
	if err != nil {
		t.Fatal(err)
	}
	return ix
}

func TestFilterAndVerifyTakesDuplicatesAsOne(t *testing.T) {
	unit := uniform(1)
	for _, metric := range []Metric{Geo, L2, L1} {
		ix := indexOf(t, metric, 2, 20_000, func(i int) []float64 {
			if i < 1000 {
				return unit(i)
			}
			return []float64{0.3, 0.7}
		})
		if _, work := reverseWork(t, ix, []float64{0.3, 0.7001}, 11); work.Points > 5000 {
			t.Errorf("%s: %+v beside the duplicates", metric, work)
		}
	}
}

func TestBallsServeManyDimensions(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	place := func(int) (at []float64) {
		for range 6 {
			at = append(at, r.Float64())
		}
		return at
	}
	ix := indexOf(t, L2, 6, 6000, place)
	at := place(0)
	_, without := reverseWork(t, ix, at, 11)
	ix.PrepareReverse()
	if effort, with := reverseWork(t, ix, at, 10); !effort.Balls || with.Points > without.Points/10 {
		t.Errorf("%+v with balls, and %+v without", with, without)
	}
}

func TestAQueryDoesNotApplyALongJournal(t *testing.T) {
	place := uniform(2)
	ix := planeOf(t, 5000, place)
	ix.PrepareReverse()
	var insert []Point
	for i := range 1000 {
		insert = append(insert, Point{ID: "new" + strconv.Itoa(i), At: place(i)})
	}
	if err := ix.Apply(2, nil, insert); err != nil {
		t.Fatal(err)
	}
	// While the lock is held nobody can apply the journal, so a query that tried to would never return.
	ix.maintainer.applyMu.Lock()
	effort, _ := reverseWork(t, ix, place(0), 10)
	ix.maintainer.applyMu.Unlock()
	if effort.Balls {
		t.Fatal("balls served a version that they lack")
	}
	for !effort.Balls {
		runtime.Gosched()
		effort, _ = reverseWork(t, ix, place(0), 10)
	}
}

func TestReverseKChangesWhileTheIndexServes(t *testing.T) {
	place := uniform(3)
	ix := planeOf(t, 2000, place)
	ix.PrepareReverse()
	ix.SetReverseK(30)
	if effort, _ := reverseWork(t, ix, place(0), 10); !effort.Balls {
		t.Error("the old balls stopped serving")
	}
	// That query started a rebuild, which holds the lock until it is done.
	ix.maintainer.rebuildMu.Lock()
	effort, _ := reverseWork(t, ix, place(0), 30)
	ix.maintainer.rebuildMu.Unlock()
	if !effort.Balls {
		t.Error("the new balls do not serve the new k")
	}
	ix.SetReverseK(-1)
	ix.PrepareReverse()
	if effort, _ := reverseWork(t, ix, place(0), 1); effort.Balls || ix.maintainer.ballIndex.Load() != nil {
		t.Error("the balls are still kept")
	}
}
