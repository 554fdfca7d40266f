package kinetic

import "slices"

// sampleShare says where between two cuts a condition is tested. It is far from any simple fraction, so that the test
// does not fall on a moment at which a point only touches a border, as a symmetric path does half way.
const sampleShare = 0.381966011250105

// Span is the times from From up to To.
type Span struct{ From, To float64 }

// Spans is a set of times. Its spans are in order, and neither touch nor are empty.
type Spans []Span

// Always returns all the times of the scene.
func (s Scene) Always() Spans { return Spans{{From: 0, To: s.Until}} }

// Where returns the times at which a condition holds, given every time at which it may change.
// It reorders cuts, which may have repeats and times outside the scene.
func (s Scene) Where(cuts []float64, holds func(time float64) bool) (spans Spans) {
	s.forEachGap(cuts, func(gap Span) {
		if holds(gap.sample()) {
			spans = spans.with(gap)
		}
	})
	return spans
}

// forEachGap visits, in order, the parts into which cuts divide the scene. It reorders cuts.
func (s Scene) forEachGap(cuts []float64, visit func(Span)) {
	slices.Sort(cuts)
	from := 0.0
	for _, cut := range cuts {
		if from < cut && cut < s.Until {
			visit(Span{From: from, To: cut})
			from = cut
		}
	}
	visit(Span{From: from, To: s.Until})
}

func (s Span) sample() float64 { return s.From + sampleShare*(s.To-s.From) }

// with adds a span, which may be empty, that starts no earlier than the last one.
func (s Spans) with(next Span) Spans {
	switch last := len(s) - 1; {
	case next.From >= next.To:
	case last >= 0 && next.From <= s[last].To:
		s[last].To = max(s[last].To, next.To)
	default:
		s = append(s, next)
	}
	return s
}

// Holds reports whether a time is in the set.
func (s Spans) Holds(time float64) bool {
	return slices.ContainsFunc(s, func(span Span) bool { return span.From <= time && time < span.To })
}

// Intersect returns the times that are in both sets.
func (s Spans) Intersect(other Spans) (both Spans) {
	for len(s) > 0 && len(other) > 0 {
		both = both.with(Span{From: max(s[0].From, other[0].From), To: min(s[0].To, other[0].To)})
		if s[0].To < other[0].To {
			s = s[1:]
		} else {
			other = other[1:]
		}
	}
	return both
}

// union returns the times that are in either set.
func (s Spans) union(other Spans) (either Spans) {
	for len(s)+len(other) > 0 {
		if len(s) == 0 || (len(other) > 0 && other[0].From < s[0].From) {
			s, other = other, s
		}
		either = either.with(s[0])
		s = s[1:]
	}
	return either
}
