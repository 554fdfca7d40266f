package daemon

import (
	"slices"
	"testing"
)

func TestHeadroomIsReleasedOnceAfterABurst(t *testing.T) {
	const mib = 1 << 20
	for name, c := range map[string]struct {
		liveMiB       uint64
		mibEachSecond []uint64
		want          []int
	}{
		"two bursts":      {liveMiB: 10, mibEachSecond: []uint64{100, 100, 0, 0, 60, 0, 0}, want: []int{2, 5}},
		"steady work":     {liveMiB: 10, mibEachSecond: []uint64{100, 2, 2, 2}},
		"bursts add up":   {liveMiB: 10, mibEachSecond: []uint64{30, 0, 30, 0}, want: []int{3}},
		"in a large heap": {liveMiB: 500, mibEachSecond: []uint64{1000, 0, 0}},
	} {
		var detector burstDetector
		var allocated uint64
		var got []int
		for second, n := range c.mibEachSecond {
			allocated += n * mib
			if detector.burstEnded(allocated, c.liveMiB*mib) {
				got = append(got, second)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: it is released in the seconds %v, not %v", name, got, c.want)
		}
	}
}
