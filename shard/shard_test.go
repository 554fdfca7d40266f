package shard_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lowSide returns the shard of a line that owns the negative numbers, with a halo of 2.
func lowSide(points ...spatial.Point) shard.View {
	line := must(spatial.NewSpace(spatial.L2, 1))
	m := must(partition.New(line, partition.Layout{
		Nodes: []partition.Node{{Shard: partition.Fork}, {Shard: 0}, {Shard: 1}},
		Halos: []float64{2, 2},
	}))
	parts, extent := shard.Batch{Insert: points}.Route(m)
	s := shard.New(line, spatial.Options{})
	must(0, s.Apply(1, parts[0].Encode(nil)))
	return must(s.View(1, partition.Cover{Map: m}, shard.Spread{Extent: extent}))
}

func ask(v shard.View, a shard.Ask) shard.Answer {
	return must(shard.DecodeAnswers(must(v.AnswerAll(context.Background(), nil, []shard.Ask{a}, 1<<20)), 1, 2))[0]
}

func TestAnAnswerIsFinalOnlyStrictlyInsideTheCover(t *testing.T) {
	v := lowSide(spatial.Point{ID: "own", At: []float64{-4}}, spatial.Point{ID: "halo", At: []float64{1}})
	for k, want := range map[int]string{1: "halo true", 2: "own false"} { // the second ball just touches the cover's edge
		a := ask(v, shard.Ask{Kind: shard.Nearest, At: []float64{-1}, K: k})
		if got := fmt.Sprint(a.Hits[0].ID, " ", a.Final); len(a.Hits) != 1 || got != want {
			t.Errorf("k = %d: %+v", k, a)
		}
	}
}

func TestAnswersStopAtTheirLimitOrWithTheirContext(t *testing.T) {
	var points []spatial.Point
	for i := range 5000 {
		at := []float64{-rand.Float64()}
		points = append(points, spatial.Point{ID: fmt.Sprint(i), At: at, Data: strings.Repeat("x", 300)})
	}
	v, asks := lowSide(points...), []shard.Ask{{Kind: shard.Nearest, At: []float64{-1}, K: 5000}}
	if _, err := v.AnswerAll(t.Context(), nil, asks, 1<<20); err == nil || !strings.Contains(err.Error(), "over 1 MiB") {
		t.Error(err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for _, asks[0].Kind = range []shard.Kind{shard.Nearest, shard.Reverse} {
		if _, err := v.AnswerAll(ended, nil, asks, 1<<30); !errors.Is(err, spatial.ErrStopped) {
			t.Errorf("a cancelled search of kind %d ran to its end: %v", asks[0].Kind, err)
		}
	}
}

// Whatever decodes must encode to something that decodes alike, and must not break a shard.
func FuzzDecoders(f *testing.F) {
	p := spatial.Point{ID: "a", At: []float64{-1}, Data: "x", Motion: &spatial.Motion{Terms: [][]float64{{1}}}}
	f.Add(shard.Batch{Remove: []spatial.Point{p}, Insert: []spatial.Point{p}}.Encode(nil))
	f.Add(shard.EncodeAsks(nil, []shard.Ask{{
		Kind: shard.NearestOwned, At: p.At, K: 3, After: &spatial.Hit{Point: p},
		Scope: &spatial.Scope{Axes: []int{0}}, Filter: "a",
	}}))
	f.Add((&shard.Answer{Hits: []spatial.Hit{{Point: p}}, Unproved: []int{0}, Others: []int{1}}).Encode(nil))
	v := lowSide(p)
	f.Fuzz(func(t *testing.T, data []byte) {
		if b, err := shard.DecodeBatch(data); err == nil {
			encoded := b.Encode(nil)
			if !bytes.Equal(must(shard.DecodeBatch(encoded)).Encode(nil), encoded) {
				t.Errorf("%+v changes", b)
			}
		}
		if answers, err := shard.DecodeAnswers(data, 1, 2); err == nil {
			must(shard.DecodeAnswers(answers[0].Encode(nil), 1, 2))
		}
		if asks, err := shard.DecodeAsks(data); err == nil {
			if reply, err := v.AnswerAll(t.Context(), nil, asks, 1<<20); err == nil {
				must(shard.DecodeAnswers(reply, len(asks), 2))
			}
		}
	})
}
