package siting

import (
	"fmt"
	"math"
)

// MaxWeight is the greatest absolute value of a weight. Within it, no sum overflows, even of weights times distances.
const MaxWeight = 1e100

// Total is a number of customers, and the sum of their weights.
type Total struct {
	Count  int
	Weight float64
}

// sum adds floats with a second float that collects the rounding errors (Knuth's two-sum). With about 100 bits of
// precision, its value in practice does not depend on the order of the terms, which varies with the layout of shards.
type sum struct{ high, low float64 }

func (s *sum) add(x float64) {
	high := s.high + x
	absorbed := high - s.high
	s.low += (s.high - (high - absorbed)) + (x - absorbed)
	s.high = high
}

func (s *sum) value() float64 { return s.high + s.low }

// tally accumulates a Total.
type tally struct {
	count  int
	weight sum
}

func (t *tally) add(weight float64) {
	t.count++
	t.weight.add(weight)
}

func (t *tally) total() Total { return Total{Count: t.count, Weight: t.weight.value()} }

func checkWeight(weight float64) error {
	if !(math.Abs(weight) <= MaxWeight) {
		return fmt.Errorf("its weight is %v; the limit is ±%v", weight, MaxWeight)
	}
	return nil
}
