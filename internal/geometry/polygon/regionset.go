package polygon

import "slices"

// RegionSet finds which of many regions hold a point, by a tree of their bounding rectangles.
// It is safe for concurrent use.
type RegionSet struct {
	regions []*Region
	tree    rectTree
	// owners has the region of each item in the tree. A region may have several rectangles.
	owners []int32
}

// NewRegionSet indexes regions, of which there must be at least one.
func NewRegionSet(regions []*Region) *RegionSet {
	s := &RegionSet{regions: regions}
	var rects []Rect
	for i, region := range regions {
		for _, rect := range region.Bounds() {
			rects = append(rects, rect)
			s.owners = append(s.owners, int32(i))
		}
	}
	s.tree = newRectTree(len(rects), func(i int) Rect { return rects[i] })
	return s
}

// Holding returns the positions of the regions that hold a point, in order. It overwrites buffer.
func (s *RegionSet) Holding(buffer []int32, p Point) []int32 {
	candidates := buffer[:0]
	s.tree.find(Rect{Min: p, Max: p}, func(item int) bool {
		candidates = append(candidates, s.owners[item])
		return false
	})
	slices.Sort(candidates)
	return slices.DeleteFunc(slices.Compact(candidates), func(i int32) bool { return !s.regions[i].Holds(p) })
}

// Bounds returns a rectangle that contains all the regions.
func (s *RegionSet) Bounds() Rect { return s.tree[0].Rect }

// Zone is the union of some polygons, with a name.
type Zone struct {
	ID       string
	Polygons []Rings
}
