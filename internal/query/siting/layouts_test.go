package siting

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/catchment/catchment/internal/cities"
)

// Layouts has the kinds of large market that the benchmark measures.
var Layouts = []struct {
	Name     string
	Generate func(customers, stores int) ([][]float64, []Store)
}{
	{Name: "uniform", Generate: uniformCity},
	{Name: "city", Generate: clusteredCity},
	{Name: "country", Generate: country},
	{Name: "streets", Generate: streetGrid},
}

// drawMarket draws the stores from the same distribution as the customers. Every fifth has a competitor next door.
func drawMarket(customers, stores int, draw func(*rand.Rand) []float64) (places [][]float64, all []Store) {
	r := rand.New(rand.NewPCG(1, 2))
	for i := range stores {
		at := draw(r)
		if i%5 == 4 {
			at = []float64{all[i-1].At[0] + 0.0003, all[i-1].At[1]}
		}
		all = append(all, Store{ID: fmt.Sprint("s", i), At: at})
	}
	for range customers {
		places = append(places, draw(r))
	}
	return places, all
}

func uniformCity(customers, stores int) ([][]float64, []Store) {
	return drawMarket(customers, stores, func(r *rand.Rand) []float64 {
		return []float64{2.1 + 0.5*r.Float64(), 48.7 + 0.3*r.Float64()}
	})
}

// clusteredCity has 200 districts of very different sizes, which thin out from a centre.
func clusteredCity(customers, stores int) ([][]float64, []Store) {
	r := rand.New(rand.NewPCG(3, 4))
	districts := make([][3]float64, 200)
	for i := range districts {
		out := 0.06 * r.ExpFloat64()
		districts[i] = [3]float64{2.35 + out*r.NormFloat64(), 48.86 + out*r.NormFloat64(), 0.002 + 0.01*r.Float64()}
	}
	return drawMarket(customers, stores, func(r *rand.Rand) []float64 {
		d := districts[int(float64(len(districts))*r.Float64()*r.Float64())]
		return []float64{d[0] + d[2]*r.NormFloat64(), d[1] + d[2]*r.NormFloat64()}
	})
}

// country has customers around the towns of Germany, in proportion to their populations.
func country(customers, stores int) ([][]float64, []Store) {
	towns, _ := cities.Parse(cities.Extract) // that package's test reads it
	towns = slices.DeleteFunc(towns, func(c cities.City) bool { return c.Country != "DE" })
	cumulative := make([]int, len(towns)+1)
	for i, town := range towns {
		cumulative[i+1] = cumulative[i] + town.Population
	}
	return drawMarket(customers, stores, func(r *rand.Rand) []float64 {
		i, _ := slices.BinarySearch(cumulative, 1+r.IntN(cumulative[len(towns)]))
		town := towns[i-1]
		spread := math.Sqrt(float64(town.Population)) / 30_000
		return []float64{town.At[0] + 1.6*spread*r.NormFloat64(), town.At[1] + spread*r.NormFloat64()}
	})
}

// streetGrid has every place on a lattice, with many duplicates.
func streetGrid(customers, stores int) ([][]float64, []Store) {
	return drawMarket(customers, stores, func(r *rand.Rand) []float64 {
		return []float64{-87.9 + float64(r.IntN(300))/1000, 41.7 + float64(r.IntN(300))/1000}
	})
}
