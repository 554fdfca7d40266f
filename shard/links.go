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

	positions map[string]uint32
}

// Add appends a point with its neighbours.
func (l *Links) Add(id string, hits []spatial.Hit) {
	if l.AddCount(id, len(hits)); l.positions == nil {
		l.positions = make(map[string]uint32, cap(l.Names))
	}
	for i := range hits {
		position, ok := l.positions[hits[i].ID]
		if !ok {
			position, l.Names = uint32(len(l.Names)), append(l.Names, hits[i].ID)
			l.positions[hits[i].ID] = position
		}
		l.Neighbours, l.Distances = append(l.Neighbours, position), append(l.Distances, hits[i].Distance)
	}
}

// AddCount appends a point with a number alone.
func (l *Links) AddCount(id string, n int) {
	l.IDs, l.Counts = append(l.IDs, id), append(l.Counts, uint32(n))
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

// graph asks from each owned point in a range of positions. A run has its points
// in key order, so each query finds in the cache what the last one read.
func (v *searcher) graph(a *Answer, ask Ask) (err error) {
	n := max(0, min(ask.To, v.points.Slots())-ask.From)
	a.Count, a.Links = v.points.Slots(), &Links{Names: make([]string, 0, n+n/2)}
	if edges := n * ask.K; ask.Kind == Neighbours && edges < 1<<20 {
		a.Links.Neighbours, a.Links.Distances = make([]uint32, 0, edges), make([]float64, 0, edges)
	}
	var one Answer
	var place [spatial.MaxDimensions]float64
	for p, vec := range v.points.Part(ask.From, ask.To) {
		if !v.cover.Owns(vec) || v.Keep != nil && !v.Keep(p.ID, p.Data, vec) {
			continue
		}
		one.reset()
		switch v.At, v.Self = v.space.PlaceAt(place[:0], p, v.Time), p.ID; ask.Kind {
		case Neighbours:
			err = v.nearest(&one)
		case Influence:
			err = v.reverse(&one, false)
		case SemiYao:
			err = v.semiYao(&one)
		}
		switch {
		case err != nil:
			return err
		case !one.Final:
			p.Data = ""
			a.Hits = append(a.Hits, spatial.Hit{Point: p})
		case ask.Kind == Influence:
			a.Links.AddCount(p.ID, len(one.Hits))
		default:
			a.Links.Add(p.ID, one.Hits)
		}
	}
	return nil
}

// semiYao is final if every wedge has its K well inside the cover.
func (v *searcher) semiYao(a *Answer) (err error) {
	if a.Hits, err = v.points.SemiYao(a.Hits, v.Query); err != nil {
		return err
	}
	apart := a.Hits
	for len(apart) > 0 && apart[0].Rank == 0 {
		apart = apart[1:]
	}
	// A point that precedes another in its wedge is at most 2/√3 times as far.
	clearance := v.clearance(v.At)
	wedgesFull := len(apart) == (spatial.Wedges-1)*v.K
	a.Final = math.IsInf(clearance, 1) || wedgesFull && 1.16*v.space.Radius(apart[len(apart)-1].Rank) < clearance
	return nil
}
