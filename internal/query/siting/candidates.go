package siting

import (
	"cmp"
	"context"
	"slices"
)

// candidatesPerReport is how many candidates are counted between two reports of progress.
const candidatesPerReport = 256

// shortlist chooses sites among given places, under any metric.
//
// It is the lazy greedy algorithm (Minoux, 1978). What a candidate wins can only fall as customers are taken, so its
// last count is an upper bound, and a candidate whose bound is below the best of this round is not counted again.
type shortlist struct {
	tree       *tree
	candidates []candidate
}

type candidate struct {
	Store
	bound units
}

func newShortlist(t *tree, within *confinement, places []Store) (*shortlist, error) {
	if err := t.memory.use(len(places) * storeBytes); err != nil {
		return nil, err
	}
	l := &shortlist{tree: t}
	for _, place := range places {
		if err := t.space.Check(place.At); err != nil {
			return nil, err
		}
		if within.holds(place.At) {
			l.candidates = append(l.candidates, candidate{Store: place, bound: noBound})
		}
	}
	return l, nil
}

func (l *shortlist) forgetBounds() {
	for i := range l.candidates {
		l.candidates[i].bound = noBound
	}
}

// compareCandidates puts the greater bound first, and then the lesser id.
func compareCandidates(a, b candidate) int {
	return cmp.Or(cmp.Compare(b.bound, a.bound), cmp.Compare(a.ID, b.ID))
}

// next returns the candidate that wins the most. It returns no site if none wins anything.
func (l *shortlist) next(ctx context.Context, working func()) (choice, error) {
	slices.SortFunc(l.candidates, compareCandidates)
	var best candidate
	for i := range l.candidates {
		c := &l.candidates[i]
		if compareCandidates(best, *c) < 0 {
			break
		}
		if err := ctx.Err(); err != nil {
			return choice{}, err
		}
		if (i+1)%candidatesPerReport == 0 {
			working()
		}
		var err error
		c.bound, err = l.tree.weightAt(l.tree.root, l.tree.space.Embed(nil, c.At))
		if err != nil {
			return choice{}, err
		}
		if c.bound > 0 && compareCandidates(*c, best) < 0 {
			best = *c
		}
	}
	return choice{id: best.ID, at: best.At}, nil
}
