package spatial

// These methods give the points and boxes of a run as one search sees them: at its version and time, and through its
// filter.

// visible reports whether a point is live at the search's version and passes its filter.
func (s *search) visible(r *run, slot uint32) bool {
	return r.liveAt(slot, s.version) && (s.Keep == nil || s.passesFilter(r, slot))
}

func (s *search) passesFilter(r *run, slot uint32) bool {
	p := r.point(slot)
	return s.Keep(p.ID, p.Data, r.vec(slot))
}

// isSelf reports whether a point at this rank from the query is the query's Self.
func (s *search) isSelf(t *table, slot uint32, r Rank) bool {
	return r == 0 && s.Self != "" && t.id(slot) == s.Self
}

func (s *search) hit(t *table, slot uint32, r Rank) Hit {
	return Hit{Point: t.point(slot), Rank: r, Distance: s.space.distance(r)}
}

// isMoving reports whether any point of r may be away from its At in this search.
func (s *search) isMoving(r *run) bool { return s.moving && r.motionIndex != nil }

// hasDuplicates reports whether a leaf is oversized, and its points are still at one location at the search's time.
func (s *search) hasDuplicates(r *run, n *node) bool { return n.isDuplicates() && !s.isMoving(r) }

// box returns a box that contains the points of node i at the search's time. It is valid until the buffer's next use.
func (s *search) box(r *run, i uint32) Box {
	if !s.isMoving(r) {
		return r.box(i)
	}
	return r.boxAt(s.boxBuffer[:0], i, s.Time, 0)
}

// locate returns a point's coordinates and Vec at the search's time. They are valid until the buffers' next use.
func (s *search) locate(r *run, slot uint32) ([]float64, Vec) {
	if !s.isMoving(r) {
		return r.places[int(slot)*s.space.dims:][:s.space.dims], r.vec(slot)
	}
	at := s.space.PlaceAt(s.place[:0], r.point(slot), s.Time)
	return at, s.space.Embed(s.vec[:0], at)
}

// hasCostlyRanks reports whether the exact rank of a point of r costs far more than its lowerBound.
func (s *search) hasCostlyRanks(r *run) bool { return s.isMoving(r) || s.space.norm == normGeodesic }

// lowerBound returns a cheap lower bound on the rank from centre to a point. It requires hasCostlyRanks.
func (s *search) lowerBound(r *run, slot uint32, centre Vec) Rank {
	if !s.isMoving(r) {
		return rank(centre, r.vec(slot)) // a geodesic path is no shorter than the straight line
	}
	position := r.linearPosition(s.vec[:0], slot, s.Time)
	possible := Around(s.boxBuffer[:0], position, r.deviationAt(s.Time))
	return s.space.minRank(possible, centre)
}

// allVisible reports whether every point of r is certainly visible, so that none needs a check.
func (s *search) allVisible(r *run) bool {
	return s.Keep == nil && s.version >= r.lastInsert && r.deletedAt.Load() == nil
}
