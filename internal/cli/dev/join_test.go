package dev_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// loadLattice stores points at few places, in several shards. Each has oracle.Fields, and its id again as "name".
func loadLattice(t *testing.T, c devtest.Cluster, name string, n int) oracle.Collection {
	r := rand.New(rand.NewPCG(uint64(n), 1))
	space, _ := spatial.NewSpace(spatial.L2, 2)
	model := oracle.New(space)
	schema := client.Schema{Name: name, Metric: client.L2, Dimensions: 2, MinShards: 3}
	var points []client.Point
	for i := range n {
		id := fmt.Sprint(name, i)
		p := client.Point{ID: id, At: []float64{float64(r.IntN(15)), float64(r.IntN(15))}, Fields: oracle.Fields(id)}
		p.Fields["name"] = id
		points = append(points, p)
		model.Places[id] = p.At
		schema.Sample = append(schema.Sample, p.At)
	}
	collection, err := c.Client.Create(t.Context(), schema)
	devtest.Check(t, err)
	devtest.Check(t, collection.Put(t.Context(), points...))
	return model
}

// withDigit returns the points whose id ends in a digit of a range.
func withDigit(c oracle.Collection, least, most byte) oracle.Collection {
	kept := c.Clone()
	for id := range kept.Places {
		if digit := id[len(id)-1] - '0'; digit < least || digit > most {
			delete(kept.Places, id)
		}
	}
	return kept
}

func TestJoinsWithFieldsAndFiltersMatchBruteForce(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	from, other := loadLattice(t, c, "from", 120), loadLattice(t, c, "other", 50)
	const k = 3

	for _, kind := range []client.Kind{client.Nearest, client.Influence} {
		for _, otherName := range []string{"", "other"} {
			q := client.GraphQuery{
				Query: client.Query{K: k, Filter: "digit >= 3"},
				Kind:  kind, Other: otherName, FromFilter: "digit <= 6", Fields: []string{"name", "absent"},
			}
			if kind == client.Nearest {
				q.OtherFields = []string{"digit"}
			}
			asking, hits := withDigit(from, 3, 6), withDigit(from, 3, 9)
			if otherName != "" {
				asking, hits = withDigit(from, 0, 6), withDigit(other, 3, 9)
			}

			unseen := asking.Clone()
			for v, err := range c.Client.Collection("from").Graph(t.Context(), q) {
				devtest.Check(t, err)
				if unseen.Places[v.ID] == nil || !reflect.DeepEqual(v.Fields, map[string]any{"name": v.ID}) {
					t.Fatalf("%+v: got %+v", q, v)
				}
				delete(unseen.Places, v.ID)
				var got []string
				for i, neighbor := range v.Neighbors {
					got = append(got, neighbor.ID)
					if !reflect.DeepEqual(v.NeighborFields[i], oracle.Fields(neighbor.ID)) {
						t.Errorf("%s has the fields %v", neighbor.ID, v.NeighborFields[i])
					}
				}

				ask := spatial.Query{At: from.Places[v.ID], K: k, Self: v.ID}
				var want []string
				switch {
				case kind == client.Nearest:
					want = hits.Nearest(ask)
				case otherName == "":
					want = hits.Reverse(ask)
				default:
					want = hits.Among(ask, asking, nil)
				}
				if v.Count != len(want) || kind == client.Nearest && !slices.Equal(got, want) {
					t.Errorf("%s among %q: got %+v; want %v", kind, otherName, v, want)
				}
			}
			if len(unseen.Places) > 0 {
				t.Errorf("%+v left out %v", q, unseen.Places)
			}
		}
	}

	for _, q := range []client.GraphQuery{
		{FromFilter: "digit >"},
		{Kind: client.SemiYao, Fields: []string{"name"}},
		{Kind: client.Influence, OtherFields: []string{"name"}},
	} {
		q.K = 1
		if err := firstError(c.Client.Collection("from").Graph(t.Context(), q)); !errors.Is(err, client.ErrInvalid) {
			t.Errorf("%+v gave %v", q, err)
		}
	}
}
