package plot

import (
	"fmt"
	"math"
)

// maxSteps is the most steps between ticks on a linear axis.
const maxSteps = 6

// axis maps values to pixels. It runs from its first tick to its last, and has at least two.
type axis struct {
	ticks    []float64
	log      bool
	from, to float64 // The pixels of the first and last ticks.
}

// newAxis returns an axis with round ticks. It covers lo..hi if it is logarithmic, and otherwise 0..hi.
func newAxis(lo, hi float64, log bool, from, to float64) axis {
	hasData := hi > 0
	if !hasData {
		lo, hi = 1, 1
	}
	// A linear step is 1, 2, 5 or 10 times a power of ten: the least that does not give too many ticks.
	step := math.Pow(10, math.Floor(math.Log10(hi/2)))
	for _, factor := range []float64{2, 2.5, 2} {
		if hi/step > maxSteps {
			step *= factor
		}
	}
	a := axis{log: log, from: from, to: to}
	for i := 0.; len(a.ticks) < 2 || a.ticks[len(a.ticks)-1] < hi; i++ {
		tick := i * step
		if log {
			tick = math.Pow(10, math.Floor(math.Log10(lo))+i)
		}
		a.ticks = append(a.ticks, tick)
	}
	return a
}

// pixel returns the position of a value on the canvas.
func (a axis) pixel(value float64) float64 {
	lo, hi := a.ticks[0], a.ticks[len(a.ticks)-1]
	if a.log {
		lo, hi = math.Log(lo), math.Log(hi)
		value = math.Log(value)
	}
	return a.from + (a.to-a.from)*(value-lo)/(hi-lo)
}

// tickLabel formats a tick with few enough digits to hide rounding, as in 3 × 0.1.
func tickLabel(tick float64) string { return fmt.Sprintf("%.7g", tick) }
