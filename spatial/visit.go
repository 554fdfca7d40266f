package spatial

// Visit calls visit with each point that [View.Within] would return if there were no limit, in no fixed order, until
// visit returns false. It ignores q.K and q.After.
func (v View) Visit(q Query, visit func(Point) bool) error {
	q.K = 1
	s, err := v.begin(q)
	if err != nil {
		return err
	}
	defer s.end()
	s.walk(s.q,
		func(b Box) bool { return s.evaluator.Floor(b) < infiniteRank },
		func(r *run, n *node) bool {
			for slot := n.from; slot < n.to; slot++ {
				if !r.liveAt(slot, s.version) {
					continue
				}
				rank := s.evaluator.Rank(s.locate(r, slot))
				if rank == infiniteRank || s.isSelf(&r.table, slot, rank) || !s.visible(r, slot) {
					continue
				}
				more := visit(r.point(slot))
				if !more {
					return false
				}
			}
			return true
		})
	if s.stopped {
		return ErrStopped
	}
	return nil
}
