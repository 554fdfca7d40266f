package main

import (
	"testing"
	"time"
)

func TestRecoveryIsTheEndOfTheLastOutage(t *testing.T) {
	// The fault begins at second 10, and the check ends at second 25.
	cases := map[string]struct {
		successes []time.Duration
		want      time.Duration
	}{
		"no outage":            {successes: []time.Duration{1, 9, 11, 14, 17, 20, 23}, want: 0},
		"one outage":           {successes: []time.Duration{9, 15, 17, 20, 23}, want: 5},
		"a relapse":            {successes: []time.Duration{9, 14, 16, 22, 24}, want: 12},
		"an outage to the end": {successes: []time.Duration{9, 11, 14, 17, 20}, want: 15},
		"no success":           {want: 15},
	}
	for name, c := range cases {
		var p probe
		for _, second := range c.successes {
			p.record(second*time.Second, nil)
		}
		if got := p.recovery(10*time.Second, 25*time.Second); got != c.want*time.Second {
			t.Errorf("%s: got %v, want %v", name, got, c.want*time.Second)
		}
	}
}

func TestTheFairClockOmitsOnlyStarvation(t *testing.T) {
	const ms = time.Millisecond
	for name, step := range map[string]struct{ napped, synced, counted time.Duration }{
		"an idle machine": {napped: 101 * ms, synced: ms, counted: 102 * ms},
		"a busy one":      {napped: 130 * ms, synced: 100 * ms, counted: 230 * ms},
		"slow wake-ups":   {napped: 220 * ms, counted: 55 * ms},
		"a stalled disk":  {napped: 100 * ms, synced: 2000 * ms, counted: 105 * ms},
	} {
		var c fairClock
		c.advance(step.napped, step.synced)
		if c.now() != step.counted || c.now()+c.starved() != step.napped+step.synced {
			t.Errorf("%s: the clock counted %v and omitted %v", name, c.now(), c.starved())
		}
	}
}
