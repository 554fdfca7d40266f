package spatial

// walk visits leaves depth first, starting on the side nearer to start, until visit returns false.
// It visits a leaf only if enter accepts its box, and it may skip any subtree whose box enter refuses.
func (s *search) walk(start Vec, enter func(Box) bool, visit func(*run, *node) bool) {
	for _, r := range s.runs {
		s.stack = append(s.stack[:0], 0)
		for len(s.stack) > 0 && s.keepGoing() {
			i := s.stack[len(s.stack)-1]
			s.stack = s.stack[:len(s.stack)-1]
			if !enter(s.box(r, i)) {
				continue
			}
			// Go straight down to the nearest leaf without testing the boxes on the way, and keep the far sides
			// for later.
			top := i
			for !r.nodes[i].isLeaf() {
				near, far := r.children(i, start)
				s.stack = append(s.stack, far)
				i = near
			}
			if i != top && !enter(s.box(r, i)) {
				continue
			}
			s.examine(&r.nodes[i])
			if !visit(r, &r.nodes[i]) {
				return
			}
		}
	}
}
