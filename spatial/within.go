package spatial

import (
	"cmp"
	"slices"
	"strings"
)

// Within appends to dst the first q.K points in q.Scope, by id alone. The query
// needs no place if its scope does not. For the points within a radius by
// distance, ask Nearest.
func (v View) Within(dst []Hit, q Query) ([]Hit, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, err
	}
	defer s.end()
	start, last := len(dst), "" // last is the greatest id that can still be a hit, once there are enough
	trim := func() {
		slices.SortFunc(dst[start:], func(a, b Hit) int { return strings.Compare(a.ID, b.ID) })
		if len(dst)-start >= q.K {
			dst, last = dst[:start+q.K], dst[start+q.K-1].ID
		}
	}
	s.walk(s.q,
		func(b Box) bool { return s.sight.Floor(b) < nowhere },
		func(r *run, n *node) bool {
			for slot := n.from; slot < n.to; slot++ {
				if id := r.id(slot); q.After != nil && id <= q.After.ID || id > cmp.Or(last, id) || !r.alive(slot, s.version) {
					continue
				}
				if rank := s.sight.Rank(s.locate(r, slot)); rank < nowhere && !s.isSelf(&r.table, slot, rank) && s.sees(r, slot) {
					if dst = append(dst, s.hit(&r.table, slot, rank)); (len(dst)-start)/2 > q.K {
						trim()
					}
				}
			}
			return true
		})
	if s.stopped {
		return dst[:start], ErrStopped
	}
	trim()
	return dst, nil
}

// Sketch appends to dst up to q.K points that stand for all in q.Scope, for drawing:
// one for each cell of the tree that is no wider than grain, as a length between Vecs.
func (v View) Sketch(dst []Hit, q Query, grain float64) ([]Hit, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, err
	}
	defer s.end()
	end := len(dst) + q.K
	for _, r := range s.runs {
		for s.stack = append(s.stack[:0], 0); len(s.stack) > 0 && s.goesOn(); {
			i := s.stack[len(s.stack)-1]
			if s.stack = s.stack[:len(s.stack)-1]; s.sight.Floor(s.box(r, i)) == nowhere {
				continue
			}
			n, side := &r.nodes[i], s.box(r, i).side()
			if !n.leaf() && side > grain {
				s.stack = append(s.stack, i+1, n.high)
				continue
			}
			room := min(float64(end-len(dst)), max(1, side/grain*side/grain))
			for slot := n.from; slot < n.to && room >= 1; slot++ {
				if s.sees(r, slot) && s.sight.Rank(s.locate(r, slot)) < nowhere {
					dst, room = append(dst, s.hit(&r.table, slot, 0)), room-1
				}
			}
		}
	}
	return dst, s.err()
}
