package main

import (
	"cmp"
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

func index(space spatial.Space, places [][]float64) (*spatial.Index, error) {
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

// rate returns the queries a second, and for nearest the sum of the last hits' ranks.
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

// engine takes turns with nanoflann, on one thread each, and keeps the medians.
// Nanoflann gets unit vectors ready made, and returns no ids, places or metres.
func (r *run) engine(ctx context.Context) error {
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	random, queries := rand.New(rand.NewPCG(2, 2)), make([][]float64, engineQueries)
	for i := range queries {
		queries[i] = r.near(random)
	}
	ask, stop, err := r.startNanoflann(ctx, geo, queries)
	if err != nil {
		return err
	}
	defer stop()
	ix, err := index(geo, r.places)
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
			theirs, want, err := ask(k)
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

func (r *run) startNanoflann(ctx context.Context, geo spatial.Space, queries [][]float64) (ask func(k int) (rate, sum float64, err error), stop func(), err error) {
	program, data := filepath.Join(r.folder, "knn"), filepath.Join(r.folder, "vectors")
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
	in, errIn := knn.StdinPipe()
	out, errOut := knn.StdoutPipe()
	if err := cmp.Or(errIn, errOut, os.WriteFile(data, encoded, 0o600), knn.Start()); err != nil {
		return nil, nil, err
	}
	return func(k int) (rate, sum float64, err error) {
			fmt.Fprintln(in, k)
			_, err = fmt.Fscan(out, &rate, &sum)
			return rate, sum, err
		}, func() {
			_ = in.Close()
			_ = knn.Wait()
		}, nil
}

// limits measures the engine where an index helps least, beside a plain scan of the same points.
func (r *run) limits(context.Context) error {
	const n = 100_000
	random := rand.New(rand.NewPCG(3, 3))
	for _, trial := range []struct {
		name   string
		dims   int
		spread float64
	}{{"one place", 2, 0}, {"2-D", 2, 1}, {"4-D", 4, 1}, {"8-D", 8, 1}, {"12-D", 12, 1}, {"16-D", 16, 1}} {
		space, _ := spatial.NewSpace(spatial.L2, trial.dims)
		draw := func(n int, spread float64) (places [][]float64) {
			flat := make([]float64, n*trial.dims)
			for i := range flat {
				flat[i] = spread * random.Float64()
			}
			return slices.Collect(slices.Chunk(flat, trial.dims))
		}
		places, queries := draw(n, trial.spread), draw(200, 1)
		ix, err := index(space, places)
		if err != nil {
			return err
		}
		nearest, _ := rate(ix.Latest(), false, k, queries)
		reverse, _ := rate(ix.Latest(), true, k, queries[:max(2, 200>>(trial.dims/2))])
		start, least := time.Now(), spatial.Rank(math.Inf(1))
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
