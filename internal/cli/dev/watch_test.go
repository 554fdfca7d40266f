package dev_test

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
)

// watcher applies a watch's events, one at a time, to keep its current answer.
type watcher struct {
	t    *testing.T
	next func() (client.Event, error, bool)
	last client.Event
	hits []client.Hit
}

// watch opens a watch that ends with the test.
func watch(t *testing.T, open func(context.Context) iter.Seq2[client.Event, error]) *watcher {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	next, stop := iter.Pull2(open(ctx))
	t.Cleanup(func() {
		cancel()
		stop()
	})
	return &watcher{t: t, next: next}
}

// step waits for the next event, and applies it.
func (w *watcher) step() {
	w.t.Helper()
	e, err, _ := w.next()
	check(w.t, err)
	for _, h := range e.Entered {
		if slices.Contains(w.ids(), h.ID) {
			w.t.Fatalf("%s enters twice", h.ID)
		}
	}
	w.last = e
	w.hits = e.Apply(w.hits)
}

// ids returns the ids of the current hits, in order.
func (w *watcher) ids() (ids []string) {
	for _, h := range w.hits {
		ids = append(ids, h.ID)
	}
	slices.Sort(ids)
	return ids
}

// Each write is one version, so the watch must show each answer that differs from the last, and no other.
func TestWatchesPassThroughEveryAnswer(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	changes := 0
	for seed := range oracle.Seeds(16) {
		w := oracle.NewFamilyWorld(seed)
		tr := track(t, c, w, client.Schema{Name: fmt.Sprint("seed", seed), MinShards: 1 + w.IntN(3)},
			40+int(seed%2)*400)
		var watchers []*watcher
		var answers []func() []string
		for i := range 12 {
			q, oracleQuery := tr.randomQuery()
			kind := client.Nearest
			bruteForce := tr.truth.Nearest
			if i%3 == 1 {
				kind = client.Reverse
				bruteForce = tr.truth.Reverse
				q.K = 1 + q.K%3
				oracleQuery.K = q.K
			} else if i%3 == 2 && q.Box != nil {
				kind = client.Within
				bruteForce = tr.truth.Within
				q.K = 0
			}
			open := func(ctx context.Context) iter.Seq2[client.Event, error] { return tr.Watch(ctx, kind, q) }
			watchers = append(watchers, watch(t, open))
			answers = append(answers, func() []string {
				if q.ID != "" && tr.truth.Places[q.ID] == nil {
					return nil
				}
				if q.ID != "" {
					oracleQuery.At = tr.truth.PlaceAt(q.ID, oracleQuery.Time)
				}
				return slices.Sorted(slices.Values(bruteForce(oracleQuery)))
			})
			watchers[i].step()
		}

		// Puts and deletes alternate. After each round, the oracle gives every watch's answer.
		wanted := make([][][]string, len(watchers))
		for round := range 12 {
			if round > 0 {
				tr.write(round%2*(1+tr.pool/20), (1-round%2)*(1+tr.pool/20))
			}
			for i := range wanted {
				wanted[i] = append(wanted[i], answers[i]())
			}
		}

		// Each watch must now go through those answers in order.
		for i, watcher := range watchers {
			for n, want := range slices.CompactFunc(wanted[i], slices.Equal) {
				for before := watcher.ids(); n > 0 && slices.Equal(watcher.ids(), before); {
					watcher.step()
				}
				changes++
				if !slices.Equal(watcher.ids(), want) {
					t.Fatalf("seed %d: answer %d of watch %d is %v, want %v", seed, n, i, watcher.ids(), want)
				}
			}
		}
		check(t, tr.Drop(t.Context()))
	}
	if changes < 24*int(oracle.Seeds(16)) {
		t.Errorf("only %d answers", changes)
	}
}

func TestAWatchSeesMotionAndExpiryAndResumes(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{})
	ctx := t.Context()
	cars, err := c.Client.Create(ctx, client.Schema{Name: "cars", Metric: client.L2, Dimensions: 1})
	check(t, err)
	check(
		t,
		cars.Put(ctx, client.Point{ID: "parked", At: []float64{1}},
			client.Point{ID: "renewed", At: []float64{2}, TTL: time.Second}),
	)
	check(t, cars.Put(ctx, client.Point{ID: "renewed", At: []float64{2}, TTL: time.Hour}))
	q := client.Query{At: []float64{0}, Radius: new(5.)}
	resume := func(token string) *watcher {
		return watch(t, func(ctx context.Context) iter.Seq2[client.Event, error] {
			return cars.ResumeWatch(ctx, client.Within, q, token)
		})
	}
	first := resume("")
	first.step()
	check(t, cars.Put(ctx, client.Point{ID: "silent", At: []float64{3}, TTL: time.Second}))
	motion := &client.Motion{Since: client.Seconds(time.Now()), Terms: [][]float64{{2}}}
	check(t, cars.Put(ctx, client.Point{ID: "passing", At: []float64{0}, Motion: motion}))
	second := resume(first.last.Token)
	second.hits = first.hits
	for _, w := range []*watcher{first, second} {
		var left []string
		for len(left) < 2 {
			w.step()
			left = append(left, w.last.Left...)
		}
		slices.Sort(left)
		if fmt.Sprint(left, w.ids()) != "[passing silent] [parked renewed]" {
			t.Errorf("%v left, and %v stay", left, w.ids())
		}
	}
	q.Radius = new(6.)
	_, err, _ = resume(first.last.Token).next()
	assertRefused(t, err, client.ErrInvalid, "another query")
}

func TestASlowReaderIsCutOffAndDelaysNoOther(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	ctx := t.Context()
	collection, err := c.Client.Create(ctx, client.Schema{Name: "c", Metric: client.Geo})
	check(t, err)
	q := client.Query{At: []float64{0, 0}, K: 10}
	open := func(ctx context.Context) iter.Seq2[client.Event, error] {
		return collection.Watch(ctx, client.Nearest, q)
	}
	slow := watch(t, open)
	quick := watch(t, open)
	slow.step()
	quick.step()
	for i := range 30 {
		var points []client.Point
		for id := range 10 {
			fields := map[string]any{"load": strings.Repeat("x", 60_000)}
			points = append(points, client.Point{ID: fmt.Sprint(id), At: []float64{float64(i), 0}, Fields: fields})
		}
		check(t, collection.Put(ctx, points...))
		outdated := func(h client.Hit) bool { return h.At[0] != float64(i) }
		for len(quick.hits) < 10 || slices.ContainsFunc(quick.hits, outdated) {
			quick.step()
		}
	}
	stale := slow.last.Token
	for err == nil {
		_, err, _ = slow.next()
	}
	assertRefused(t, err, client.ErrOverloaded, "read too slowly")
	if !testing.Short() {
		c.Until("its version is forgotten", func() bool {
			for _, err = range collection.ResumeWatch(ctx, client.Nearest, q, stale) {
				break
			}
			return err != nil
		})
		assertRefused(t, err, client.ErrStartOver, "started over")
	}
}

func TestAQuietWatchOutlastsItsTopologyAndKeepsTime(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("it waits for a version to be forgotten")
	}
	c := devtest.Start(t, dev.Config{Nodes: 1})
	ctx := t.Context()
	cars, err := c.Client.Create(ctx, client.Schema{Name: "cars", Metric: client.L2, Dimensions: 1, MaxShardPoints: 20})
	check(t, err)
	w := watch(t, func(ctx context.Context) iter.Seq2[client.Event, error] {
		return cars.Watch(ctx, client.Within, client.Query{At: []float64{0}, Radius: new(1e4)})
	})
	w.step()
	var far []client.Point
	for i := range 25 {
		far = append(far, client.Point{ID: fmt.Sprint(i), At: []float64{float64(-1e5 * (i + 1))}})
	}
	check(t, cars.Put(ctx, far...))
	c.Settle("it has split", func(s *api.StatusResponse) bool { return len(groups(s, "shard")) > 1 })
	for quiet := time.Now().Add(cluster.VersionRetention + 5*time.Second); time.Now().Before(quiet); {
		w.step()
	}
	// This point's trajectory was within the radius until a tenth of a second ago.
	// So it enters only if the watch's clock has fallen behind.
	motion := &client.Motion{Since: client.Seconds(time.Now()), Terms: [][]float64{{100}}}
	check(t, cars.Put(ctx, client.Point{ID: "gone", At: []float64{1e4 + 10}, Motion: motion}))
	check(t, cars.Put(ctx, client.Point{ID: "here", At: []float64{0}}))
	for len(w.last.Entered) == 0 {
		w.step()
	}
	if !slices.Equal(w.ids(), []string{"here"}) {
		t.Errorf("%v entered", w.ids())
	}
}
