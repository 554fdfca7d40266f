package spatial

import (
	"slices"
	"strings"
)

// Within answers a range query. It appends to dst the q.K points in q.Scope that have the least ids, in order of id.
// The query needs a location only if its scope does; see [Sight.Aim]. To get the points of a region in order of
// distance, use [View.Nearest].
func (v View) Within(dst []Hit, q Query) ([]Hit, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, err
	}
	defer s.end()
	s.work.Note(MethodRange)

	// The tree is not in order of id, so every point in the scope must be examined. To bound the memory, the hits are
	// cut back to the best k whenever there are twice as many.
	start := len(dst)
	maxID := "" // once there are k hits, the greatest id that can still be one
	trim := func() {
		slices.SortFunc(dst[start:], func(a, b Hit) int { return strings.Compare(a.ID, b.ID) })
		if len(dst)-start >= q.K {
			dst = dst[:start+q.K]
			maxID = dst[len(dst)-1].ID
		}
	}
	s.walk(s.q,
		func(b Box) bool { return s.evaluator.Floor(b) < infiniteRank },
		func(r *run, n *node) bool {
			for slot := n.from; slot < n.to; slot++ {
				id := r.id(slot)
				if (q.After != nil && id <= q.After.ID) || (maxID != "" && id > maxID) || !r.liveAt(slot, s.version) {
					continue
				}
				rank := s.evaluator.Rank(s.locate(r, slot))
				if rank < infiniteRank && !s.isSelf(&r.table, slot, rank) && s.visible(r, slot) {
					dst = append(dst, s.hit(&r.table, slot, rank))
					if (len(dst)-start)/2 > q.K { // divides, because 2*q.K could overflow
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
