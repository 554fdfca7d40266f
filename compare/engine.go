package main

import (
	"context"
	_ "embed"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/catchment/catchment/spatial"
)

//go:embed nanoflann/knn.cpp
var nanoflannSource string

const (
	engineQueries = 100_000
	engineRounds  = 5
)

// buildIndex returns an index that is ready for both kinds of query.
func buildIndex(space spatial.Space, places [][]float64) (*spatial.Index, error) {
	points := make([]spatial.Point, len(places))
	for i, at := range places {
		points[i] = spatial.Point{ID: strconv.Itoa(i), At: at}
	}
	ix, err := spatial.Load(space, spatial.Options{}, 1, points)
	if err == nil {
		ix.PrepareReverse()
	}
	runtime.GC()
	return ix, err
}

// rate runs queries, and returns how many it ran a second. For nearest queries it also
// returns the sum of the k-th hits' ranks, as a checksum to compare with nanoflann's.
func rate(view spatial.View, reverse bool, k int, queries [][]float64) (perSecond, sum float64) {
	var hits []spatial.Hit
	start := time.Now()
	for _, at := range queries {
		if reverse {
			hits, _, _ = view.Reverse(hits[:0], spatial.Query{At: at, K: k})
		} else {
			hits, _ = view.Nearest(hits[:0], spatial.Query{At: at, K: k})
			sum += float64(hits[k-1].Rank)
		}
	}
	return float64(len(queries)) / time.Since(start).Seconds(), sum
}

// engine measures the index and nanoflann in alternation, on one thread each, and keeps the medians.
// Nanoflann is given unit vectors that were computed beforehand, and returns no ids, places or metres.
func (r *run) engine(ctx context.Context) error {
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	random := rand.New(rand.NewPCG(2, 2))
	queries := make([][]float64, engineQueries)
	for i := range queries {
		queries[i] = r.near(random)
	}
	runNanoflann, stop, err := r.startNanoflann(ctx, geo, queries)
	if err != nil {
		return err
	}
	defer stop()
	ix, err := buildIndex(geo, r.places)
	if err != nil {
		return err
	}
	rates := map[string][]float64{}
	add := func(name string, k int, rate float64) {
		name = fmt.Sprint(name, " ", k)
		rates[name] = append(rates[name], rate)
	}
	for range engineRounds {
		for _, k := range []int{1, 10, 100} {
			theirs, want, err := runNanoflann(k)
			ours, got := rate(ix.Latest(), false, k, queries)
			if err != nil || math.Abs(got-want) > 1e-9*want {
				return fmt.Errorf("for k = %d the ranks add up to %v, and nanoflann's to %v: %w", k, got, want, err)
			}
			add("nanoflann nearest", k, theirs)
			add("engine nearest", k, ours)
		}
		ours, _ := rate(ix.Latest(), true, k, queries)
		add("engine reverse", k, ours)
	}
	for _, name := range slices.Sorted(maps.Keys(rates)) {
		r.note(name, slices.Sorted(slices.Values(rates[name]))[engineRounds/2])
	}
	return nil
}

// startNanoflann compiles and starts a program that, for each k that it is sent, runs all the queries.
func (r *run) startNanoflann(
	ctx context.Context, geo spatial.Space, queries [][]float64,
) (runNanoflann func(k int) (rate, sum float64, err error), stop func(), err error) {
	program := filepath.Join(r.folder, "knn")
	data := filepath.Join(r.folder, "vectors")
	compile := exec.CommandContext(ctx, "g++", "-O3", "-march=native", "-o", program, "-x", "c++", "-")
	compile.Stdin = strings.NewReader(nanoflannSource)
	if out, err := compile.CombinedOutput(); err != nil {
		return nil, nil, fmt.Errorf("g++: %w\n%s", err, out)
	}
	var vectors spatial.Vec
	for _, at := range slices.Concat(r.places, queries) {
		vectors = geo.Embed(vectors, at)
	}
	encoded, _ := binary.Append(nil, binary.NativeEndian, []float64(vectors))
	knn := exec.CommandContext(ctx, program, data, strconv.Itoa(len(r.places)), strconv.Itoa(len(queries)))
	if err := os.WriteFile(data, encoded, 0o600); err != nil {
		return nil, nil, err
	}
	in, err := knn.StdinPipe()
	if err != nil {
		return nil, nil, err
	}
	out, err := knn.StdoutPipe()
	if err != nil {
		return nil, nil, err
	}
	if err := knn.Start(); err != nil {
		return nil, nil, err
	}
	runNanoflann = func(k int) (rate, sum float64, err error) {
		fmt.Fprintln(in, k)
		_, err = fmt.Fscan(out, &rate, &sum)
		return rate, sum, err
	}
	stop = func() {
		_ = in.Close()
		_ = knn.Wait()
	}
	return runNanoflann, stop, nil
}

// limits measures the engine where an index helps least, beside a plain scan of the same points.
func (r *run) limits(context.Context) error {
	const n = 100_000
	random := rand.New(rand.NewPCG(3, 3))
	for _, trial := range []struct {
		name   string
		dims   int
		spread float64
	}{
		{name: "one place", dims: 2, spread: 0},
		{name: "2-D", dims: 2, spread: 1},
		{name: "4-D", dims: 4, spread: 1},
		{name: "8-D", dims: 8, spread: 1},
		{name: "12-D", dims: 12, spread: 1},
		{name: "16-D", dims: 16, spread: 1},
	} {
		space, _ := spatial.NewSpace(spatial.L2, trial.dims)
		draw := func(n int, spread float64) (places [][]float64) {
			flat := make([]float64, n*trial.dims)
			for i := range flat {
				flat[i] = spread * random.Float64()
			}
			return slices.Collect(slices.Chunk(flat, trial.dims))
		}
		places := draw(n, trial.spread)
		queries := draw(200, 1)
		ix, err := buildIndex(space, places)
		if err != nil {
			return err
		}
		nearest, _ := rate(ix.Latest(), false, k, queries)
		// Reverse queries get much slower with each dimension, so fewer are run.
		reverse, _ := rate(ix.Latest(), true, k, queries[:max(2, 200>>(trial.dims/2))])
		start := time.Now()
		least := spatial.Rank(math.Inf(1))
		for _, q := range queries {
			for _, at := range places {
				least = min(least, space.Rank(q, at))
			}
		}
		r.note(trial.name+" scan µs", time.Since(start).Seconds()*1e6/float64(len(queries)))
		r.note(trial.name+" nearest µs", 1e6/nearest)
		r.note(trial.name+" reverse µs", 1e6/reverse)
	}
	return nil
}
