package report

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/spatial"
)

const (
	// A place is named after a town within nearMetres. The name stands alone if the town is within inMetres.
	nearMetres = 100_000
	inMetres   = 1500
	// reachExponent makes a town of 100 times the people count as near from about 3 times as far away.
	reachExponent = 0.25
)

// towns returns the places that name a map, the most populous first.
var towns = sync.OnceValue(func() []cities.City {
	all, _ := cities.Parse(cities.Extract) // the file is embedded, and tests parse it
	slices.SortStableFunc(all, func(a, b cities.City) int { return cmp.Compare(b.Population, a.Population) })
	return all
})

// Near says where a place is, as "Erfurt" or "12 km NE of Erfurt". It is empty if no town is near, or if the metric
// is not geo.
func Near(metric client.Metric, at []float64) string {
	if metric != client.Geo {
		return ""
	}
	var best cities.City
	bestScore := math.Inf(1)
	for _, town := range towns() {
		metres := math.Hypot(offset(town.At, at))
		score := metres / math.Pow(float64(town.Population), reachExponent)
		if metres <= nearMetres && score < bestScore {
			best = town
			bestScore = score
		}
	}
	if best.At == nil {
		return ""
	}
	east, north := offset(best.At, at)
	metres := math.Hypot(east, north)
	if metres <= inMetres {
		return best.Name
	}
	compass := []string{"N", "NE", "E", "SE", "S", "SW", "W", "NW"}
	point := int(math.Round(math.Atan2(east, north)/(math.Pi/4))+8) % 8
	return length(metric, math.Round(metres/1000)*1000) + " " + compass[point] + " of " + best.Name
}

// metresPerDegree is the length of a degree of latitude.
const metresPerDegree = spatial.EarthRadius * math.Pi / 180

// offset returns how many metres east and north a place is from another. It takes the earth for flat between them.
func offset(from, to []float64) (east, north float64) {
	shrink := math.Cos((from[1] + to[1]) / 2 * math.Pi / 180)
	return math.Remainder(to[0]-from[0], 360) * shrink * metresPerDegree, (to[1] - from[1]) * metresPerDegree
}
