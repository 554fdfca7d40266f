package spatial_test

import (
	"fmt"
	"log"

	"github.com/catchment/catchment/spatial"
)

func ExampleSet() {
	earth, _ := spatial.NewSpace(spatial.Geo, 0)
	towns := spatial.NewSet(earth, spatial.Options{})
	err := towns.Put(
		spatial.Point{ID: "Lyon", At: []float64{4.83, 45.76}},
		spatial.Point{ID: "Vienne", At: []float64{4.87, 45.52}},
		spatial.Point{ID: "Dijon", At: []float64{5.04, 47.32}},
		spatial.Point{ID: "Cluny", At: []float64{4.66, 46.43}},
	)
	if err != nil {
		log.Fatal(err)
	}
	if err := towns.Delete("Cluny"); err != nil {
		log.Fatal(err)
	}

	macon := spatial.Query{At: []float64{4.83, 46.31}, K: 1}
	nearest, _ := towns.View().Nearest(nil, macon)
	reverse, _, _ := towns.View().Reverse(nil, macon)
	fmt.Printf("nearest of %d: %s, %.0f km\n", towns.Len(), nearest[0].ID, nearest[0].Distance/1000)
	fmt.Printf("nearest to: %s, %.0f km\n", reverse[0].ID, reverse[0].Distance/1000)
	// Output:
	// nearest of 3: Lyon, 61 km
	// nearest to: Dijon, 113 km
}
