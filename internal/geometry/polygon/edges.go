package polygon

// VisitEdges calls visit with each edge of a shell or a hole that may intersect a rectangle. It may repeat an edge.
//
// On the globe, the rectangle must be within the limits of longitude and latitude. An edge that crosses the
// antimeridian is given with one end beyond ±180, so that it is straight on the rectangle's side of the map.
func (r *Region) VisitEdges(rect Rect, visit func(a, b Point)) {
	transposed := Rect{Min: transpose(rect.Min), Max: transpose(rect.Max)}
	visitRing := func(ring *ring) {
		ring.area.findEdge(transposed, func(i int) bool {
			e := &ring.area.edges[i]
			visit(transpose(e[0]), transpose(e[1]))
			return false
		})
	}
	r.shells.any(rect, func(i int) bool {
		visitRing(&r.shells.rings[i])
		holes := &r.holes[i]
		return holes.any(rect, func(j int) bool {
			visitRing(&holes.rings[j])
			return false
		})
	})
}

// VisitEdges is [Region.VisitEdges] for all the regions.
func (s *RegionSet) VisitEdges(rect Rect, visit func(a, b Point)) {
	s.tree.find(rect, func(item int) bool {
		s.regions[s.owners[item]].VisitEdges(rect, visit)
		return false
	})
}
