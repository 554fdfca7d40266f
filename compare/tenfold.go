package main

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

// maxGrowth is the most that ten times the points should multiply a query's time by.
const maxGrowth = 2

// tenfold times each scenario in the engine, at its own size and at ten times that, and prints a table of the medians.
// With --shrink, it starts from a smaller size.
func (r *run) tenfold(context.Context) error {
	fmt.Fprint(r.out, "| Query | Places | µs | Hits | µs at ten times | Hits | Growth |\n")
	fmt.Fprint(r.out, "|---|---|--:|--:|--:|--:|--:|\n")
	for _, s := range r.chosenScenarios() {
		for _, layout := range layouts {
			var micros, hits [2]float64
			for i, scale := range [2]int{1, 10} {
				sized := s
				sized.points = s.points * scale / r.shrink
				sized.stores = s.stores * scale / r.shrink
				d, data, err := loadEngine(sized, layout)
				if err != nil {
					return err
				}
				micros[i], hits[i], err = r.timeInEngine(d, data, s.search)
				if err != nil {
					return fmt.Errorf("%s: %w", s.name, err)
				}
			}
			ratio := micros[1] / micros[0]
			growth := fmt.Sprintf("%.2f", ratio)
			if s.growsInHits {
				ratio *= hits[0] / hits[1]
				growth += fmt.Sprintf(", or %.2f for each hit", ratio)
			}
			if ratio > maxGrowth {
				growth += ": **missed**"
			}
			fmt.Fprintf(r.out, "| %s | %s | %.0f | %.0f | %.0f | %.0f | %s |\n",
				s.name, layout, micros[0], hits[0], micros[1], hits[1], growth)
		}
	}
	return nil
}

// timeInEngine returns the median time of a search in microseconds, and its mean number of hits. It first searches
// untimed, so that the index builds whatever the search makes it build.
func (r *run) timeInEngine(
	d *drawer, data engineData, search func(engineData, []float64) (int, error),
) (micros, hits float64, err error) {
	ask := func(at []float64) (int, error) { return search(data, at) }
	if _, _, err := timeQueries(d, r.duration/4, ask); err != nil {
		return 0, 0, err
	}
	median, hits, err := timeQueries(d, r.duration/4, ask)
	return float64(median) / float64(time.Microsecond), hits, err
}

// loadEngine draws a scenario's points and indexes them.
func loadEngine(s scenario, layout string) (d *drawer, data engineData, err error) {
	d, err = newDrawer(s, layout)
	if err != nil {
		return nil, data, err
	}
	data.space = d.space
	data.points, err = indexPoints(d.space, d.draw(s.points))
	if err != nil {
		return nil, data, err
	}
	if s.usesBalls {
		data.points.PrepareReverse()
	}
	data.stores, err = indexPoints(d.space, d.draw(s.stores))
	runtime.GC()
	return d, data, err
}

// indexPoints stores points as a shard would.
func indexPoints(space spatial.Space, drawn []client.Point) (*spatial.Index, error) {
	stored := make([]spatial.Point, len(drawn))
	for i, p := range drawn {
		fields, err := structpb.NewStruct(p.Fields)
		if err != nil {
			return nil, err
		}
		stored[i], err = points.Stored(space, &api.Point{Id: p.ID, At: p.At, Fields: fields})
		if err != nil {
			return nil, err
		}
		if m := p.Motion; m != nil {
			stored[i].Motion = &spatial.Motion{Since: m.Since, Terms: m.Terms, Speed: m.Speed, Heading: m.Heading}
		}
	}
	return spatial.Load(space, spatial.Options{}, 1, stored)
}
