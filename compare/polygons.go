package main

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// polygonSearches are the columns of the table of polygons.
var polygonSearches = []func(engineData, []float64) (int, error){
	func(e engineData, at []float64) (int, error) {
		hits, err := e.points.Latest().Nearest(nil, spatial.Query{At: at, K: k})
		return len(hits), err
	},
	reverseSearch(k + 1), // beyond the empty balls
	searchAmong,
}

// polygons times geodesic queries in the engine, in three shapes of 100 to 10,000 corners, and prints a table.
func (r *run) polygons(context.Context) error {
	coasts, err := readOutlines(r.coasts)
	if err != nil {
		return err
	}
	fmt.Fprint(r.out, "| Shape | Corners | Nearest 10 | Reverse 11 | Reverse 1 among |\n|---|--:|--:|--:|--:|\n")
	for _, shape := range []string{"Comb", "Spiral", "Coast"} {
		for _, corners := range []int{100, 1000, 10_000} {
			var boundary client.Ring
			switch shape {
			case "Comb":
				boundary = oracle.Comb((corners-4)/6, 1)
			case "Spiral":
				boundary = oracle.Spiral(corners, int(math.Sqrt(float64(corners))/3), 1)
			default:
				boundary, err = closestCoast(coasts, corners)
			}
			if err != nil {
				return err
			}
			cells, err := r.timeInPolygon(boundary)
			if err != nil {
				return fmt.Errorf("%s of %d corners: %w", shape, corners, err)
			}
			fmt.Fprintf(r.out, "| %s | %d | %s |\n", shape, len(boundary), strings.Join(cells, " | "))
		}
	}
	return nil
}

// timeInPolygon returns the microseconds that each search takes among 20,000 points and 200 stores, and ten times that.
func (r *run) timeInPolygon(boundary client.Ring) (cells []string, err error) {
	s := scenario{schema: client.Schema{Metric: client.Geodesic, Boundary: boundary}, window: spatial.Nowhere(2)}
	for _, corner := range boundary {
		s.window.Grow(corner[:])
	}
	cells = make([]string, len(polygonSearches))
	for _, scale := range []int{1, 10} {
		s.points = 20_000 * scale / r.shrink
		s.stores = 200 * scale / r.shrink
		d, data, err := loadEngine(s, "uniform")
		if err != nil {
			return nil, err
		}
		for i, search := range polygonSearches {
			micros, _, err := r.timeInEngine(d, data, search)
			if err != nil {
				return nil, err
			}
			cells[i] = strings.TrimPrefix(fmt.Sprintf("%s; %.0f", cells[i], micros), "; ")
		}
	}
	return cells, nil
}

// closestCoast returns the outline that is a valid boundary, and whose number of corners is closest to that given.
func closestCoast(outlines []client.Ring, corners int) (client.Ring, error) {
	miss := func(ring client.Ring) int { return max(len(ring)-corners, corners-len(ring)) }
	slices.SortStableFunc(outlines, func(a, b client.Ring) int { return miss(a) - miss(b) })
	for _, ring := range outlines {
		if _, err := spatial.NewGeodesicSpace(ring); err == nil {
			return ring, nil
		}
	}
	return nil, errors.New("no outline in --coasts is a simple polygon")
}

// readOutlines returns the outer rings in a gzipped GeoJSON FeatureCollection of MultiPolygons.
func readOutlines(path string) (outlines []client.Ring, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	var collection struct {
		Features []struct {
			Geometry struct {
				Coordinates [][]client.Ring `json:"coordinates"`
			} `json:"geometry"`
		} `json:"features"`
	}
	if err := json.NewDecoder(text).Decode(&collection); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, feature := range collection.Features {
		for _, rings := range feature.Geometry.Coordinates {
			outlines = append(outlines, rings[:min(1, len(rings))]...)
		}
	}
	return outlines, nil
}
