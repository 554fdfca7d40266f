package siting

import (
	"context"
	"fmt"
	"math"

	"github.com/catchment/catchment/spatial"
)

// Request says which sites to look for.
type Request struct {
	// Count is the most sites to return.
	Count int
	// Box and Polygon, if set, confine the sites.
	Box     *spatial.Bounds
	Polygon *spatial.Polygon
	// FromCandidates restricts the sites to Candidates, which must have distinct ids. Ties go to the lesser id.
	FromCandidates bool
	Candidates     []Store
	// Progress, if set, is called with the number of sites found so far: before each search, and often during it.
	Progress func(found int)
}

// Site is a place for a new store.
type Site struct {
	// ID is that of a candidate, and is otherwise empty.
	ID string
	At []float64
	// Total is of the customers that it wins, less those of own stores and those that an earlier site has won.
	Total
	// Takes has the stores that lose those customers to it, and the own stores that lose any, in order of id.
	Takes []Take
	// Outline is a closed anticlockwise ring around the places that win the same weight. It is nil for a candidate,
	// and for a region that has no area.
	Outline [][2]float64
}

// Take is what a site takes from one store.
type Take struct {
	Store Store
	Total
}

// chooser finds the best site for the customers that are in a tree now.
type chooser interface {
	next(ctx context.Context, working func()) (choice, error)
	// forgetBounds discards what earlier calls have learnt, because the tree's scale has changed.
	forgetBounds()
}

// choice is a site before its customers have been taken. It has no place if there is no site.
type choice struct {
	id      string
	at      []float64
	outline [][2]float64
}

// CheckSpace returns an error unless sites can be anywhere in a space, and so need no candidates.
func CheckSpace(space spatial.Space) error {
	if space.Metric() == spatial.Geo || (space.Metric() == spatial.L2 && space.Dimensions() == 2) {
		return nil
	}
	return fmt.Errorf("the search of all places needs metric geo, or l2 in 2 dimensions; "+
		"under %s in %d, give candidates to choose from", space.Metric(), space.Dimensions())
}

// Sites chooses sites in turn. The first wins the most weight that any place can, and each later one the most of what
// is left. Together they win at least 1 - 1/e, or 63%, of what the best set of that size would. There are fewer than
// the request's count if no allowed place wins any more weight.
//
// It removes the customers that the sites win from the market.
func (m *Market) Sites(ctx context.Context, r Request) ([]Site, error) {
	if err := CheckSpace(m.space); err != nil && !r.FromCandidates {
		return nil, err
	}
	within, err := newConfinement(m.space, r.Box, r.Polygon)
	if err != nil {
		return nil, err
	}
	return m.chooseInTurn(ctx, r, func(t *tree) (chooser, error) {
		if r.FromCandidates {
			return newShortlist(t, within, r.Candidates)
		}
		return newSearch(t, within)
	})
}

func (m *Market) chooseInTurn(ctx context.Context, r Request, start func(*tree) (chooser, error)) ([]Site, error) {
	var sites []Site
	var finder chooser
	working := func() {
		if r.Progress != nil {
			r.Progress(len(sites))
		}
	}
	t := &tree{Market: m}
	for len(sites) < r.Count {
		working()
		rescaled := t.fitScale()
		err := t.rebuild()
		if err != nil {
			return nil, err
		}
		if t.root == noNode {
			break
		}
		if finder == nil {
			finder, err = start(t)
			if err != nil {
				return nil, err
			}
		} else if rescaled {
			finder.forgetBounds()
		}

		chosen, err := finder.next(ctx, working)
		if err != nil {
			return nil, err
		}
		if chosen.at == nil {
			break
		}
		site := m.take(t, chosen.at)
		site.ID = chosen.id
		site.Outline = chosen.outline
		sites = append(sites, site)
	}
	return sites, nil
}

// fitScale sets the scale so that the remaining weight is from 2⁵⁶ to 2⁶¹ units, and reports whether it has changed.
// A unit is then finer than the precision of that weight as a float, and whole weights are exact while they add up to
// less than 2⁵⁶.
func (t *tree) fitScale() bool {
	const maxExponent = 1000 // the scale must be finite, however small the weights are
	remaining := t.remaining()
	if remaining*t.scale >= 1<<56 {
		return false
	}
	_, exponent := math.Frexp(remaining)
	t.scale = math.Ldexp(1, min(61-exponent, maxExponent))
	return true
}
