package watch

import (
	"slices"

	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// moverBytes is about what a moving point takes in a moverSet, besides its encoded size.
const moverBytes = 320

// mover is a moving point, and the zones that it is in at the watch's time.
type mover struct {
	spatial.Point
	zones []int32
}

// moverSet has a zone watch's moving points, in no fixed order.
type moverSet struct {
	list []mover
	// positions has the index in list of each id.
	positions map[string]int
	// bytes is the size of the set, and reserved is the most that it has been.
	bytes, reserved int
	reserve         func(bytes int) error
}

// add keeps a copy of a point whose id the set lacks, if there is memory for it.
func (s *moverSet) add(p spatial.Point, zones []int32) error {
	s.bytes += moverBytes + shard.Size(p)
	if s.bytes > s.reserved {
		if err := s.reserve(s.bytes - s.reserved); err != nil {
			return err
		}
		s.reserved = s.bytes
	}
	p = clonePoint(p)
	s.positions[p.ID] = len(s.list)
	s.list = append(s.list, mover{Point: p, zones: slices.Clone(zones)})
	return nil
}

// remove takes a point out of the set, and reports whether it was there.
func (s *moverSet) remove(id string) (mover, bool) {
	i, found := s.positions[id]
	if !found {
		return mover{}, false
	}
	removed := s.list[i]
	last := len(s.list) - 1
	s.list[i] = s.list[last]
	s.positions[s.list[i].ID] = i
	s.list = slices.Delete(s.list, last, last+1)
	delete(s.positions, id)
	s.bytes -= moverBytes + shard.Size(removed.Point)
	return removed, true
}
