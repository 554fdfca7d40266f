package shard

import (
	"math"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Links is some points of a graph, by column. Point i is IDs[i], and has the next
// Counts[i] of Neighbours and Distances, if there are any.
type Links struct {
	IDs        []string
	Counts     []uint32
	Neighbours []uint32 // positions in Names
	Distances  []float64
	Names      []string

	positions map[string]uint32 // of each id in Names
}

// Add appends a point with its neighbours.
func (l *Links) Add(id string, hits []spatial.Hit) {
	l.AddCount(id, len(hits))
	if l.positions == nil {
		l.positions = make(map[string]uint32, cap(l.Names))
	}
	for i := range hits {
		position, ok := l.positions[hits[i].ID]
		if !ok {
			position = uint32(len(l.Names))
			l.Names = append(l.Names, hits[i].ID)
			l.positions[hits[i].ID] = position
		}
		l.Neighbours = append(l.Neighbours, position)
		l.Distances = append(l.Distances, hits[i].Distance)
	}
}

// AddCount appends a point that has a count and no neighbours, as in an influence graph.
func (l *Links) AddCount(id string, n int) {
	l.IDs = append(l.IDs, id)
	l.Counts = append(l.Counts, uint32(n))
}

func (l *Links) encode(e *codec.Encoder) {
	for _, texts := range [][]string{l.IDs, l.Names} {
		e.Int(len(texts))
		for _, text := range texts {
			e.Text(text)
		}
	}
	encodeIndexes(e, l.Counts)
	encodeIndexes(e, l.Neighbours)
	e.Floats(l.Distances)
}

func decodeLinks(d *codec.Decoder) *Links {
	l := new(Links)
	for _, texts := range []*[]string{&l.IDs, &l.Names} {
		*texts = make([]string, d.Len(1))
		for i := range *texts {
			(*texts)[i] = d.Text()
		}
	}
	l.Counts = decodeIndexes[uint32](d, math.MaxInt32)
	l.Neighbours = decodeIndexes[uint32](d, len(l.Names))
	l.Distances = d.Floats()
	return l
}
