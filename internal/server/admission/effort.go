package admission

import "sync/atomic"

const (
	// A call is light if its effort is at most 1/lightDivisor of the limit.
	lightDivisor = 16
	// No call counts for more than 1/shareDivisor of the limit, and light calls always have that much between them.
	shareDivisor = 2
)

// EffortLimit bounds the estimated CPU time of the calls in flight, in any unit. A limit on memory alone would admit
// so many that every answer came too late.
//
// One call cannot take it all, however large it is, and large calls together cannot keep out the light ones.
type EffortLimit struct {
	limit int64
	// total is what the calls in flight count for, and light is the part of that which light calls do.
	total, light atomic.Int64
}

// NewEffortLimit returns a limit with no call in flight.
func NewEffortLimit(limit int64) *EffortLimit { return &EffortLimit{limit: limit} }

// Admit counts a call until Done is called with the same effort, or returns ErrBusy.
func (l *EffortLimit) Admit(effort int64) error {
	// Adding first and undoing on refusal needs no lock. Only the effort of other calls is compared with the limit.
	total, light := l.add(effort, 1)
	if total < l.limit || (l.isLight(effort) && light < l.limit/shareDivisor) {
		return nil
	}
	l.add(effort, -1)
	return ErrBusy
}

// Done ends a call that Admit has admitted.
func (l *EffortLimit) Done(effort int64) { l.add(effort, -1) }

// Saturated reports whether a call of any size would be refused now.
func (l *EffortLimit) Saturated() bool {
	return l.total.Load() >= l.limit && l.light.Load() >= l.limit/shareDivisor
}

func (l *EffortLimit) isLight(effort int64) bool { return effort <= l.limit/lightDivisor }

// add adds or subtracts a call, and returns the counts as they were before. The second is 0 unless the call is light.
func (l *EffortLimit) add(effort, sign int64) (total, light int64) {
	counted := sign * min(effort, l.limit/shareDivisor)
	total = l.total.Add(counted) - counted
	if l.isLight(effort) {
		light = l.light.Add(counted) - counted
	}
	return total, light
}
