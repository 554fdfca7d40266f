package siting

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/spatial"
)

// Store is an existing store, a store to open, or a candidate for a site.
type Store struct {
	ID string
	At []float64
	// Own marks a store whose customers count for nothing towards a new site.
	Own bool
}

// storeIndex finds the nearest of some stores. It is not safe for concurrent use.
type storeIndex struct {
	view spatial.View
	hits []spatial.Hit
}

// noStore is the position that stands for no store at all.
const noStore = -1

// sortedByID returns a sorted copy of stores.
func sortedByID(stores []Store) []Store {
	return slices.SortedFunc(slices.Values(stores), func(a, b Store) int { return strings.Compare(a.ID, b.ID) })
}

// indexStores indexes the stores whose positions keep accepts.
func indexStores(space spatial.Space, stores []Store, keep func(position int) bool) (*storeIndex, error) {
	var points []spatial.Point
	for i, store := range stores {
		if keep(i) {
			position := binary.LittleEndian.AppendUint32(nil, uint32(i))
			points = append(points, spatial.Point{ID: store.ID, At: store.At, Data: string(position)})
		}
	}
	index, err := spatial.Load(space, spatial.Options{ReverseK: -1}, 1, points)
	if err != nil {
		return nil, err
	}
	return &storeIndex{view: index.Latest()}, nil
}

// nearest returns the position of the store that is nearest to a place, and its hit. Ties go to the lesser id.
// The position is noStore if the index is empty.
func (x *storeIndex) nearest(at []float64) (position int, hit *spatial.Hit, err error) {
	x.hits, err = x.view.Nearest(x.hits[:0], spatial.Query{At: at, K: 1})
	if err != nil || len(x.hits) == 0 {
		return noStore, nil, err
	}
	hit = &x.hits[0]
	return int(binary.LittleEndian.Uint32([]byte(hit.Data))), hit, nil
}

// spacing returns the rank from the place of a store to the next store. It is infinite if there is no other.
func (x *storeIndex) spacing(at []float64) (_ spatial.Rank, err error) {
	x.hits, err = x.view.Nearest(x.hits[:0], spatial.Query{At: at, K: 2})
	if err != nil || len(x.hits) < 2 {
		return spatial.Rank(math.Inf(1)), err
	}
	return x.hits[1].Rank, nil
}
