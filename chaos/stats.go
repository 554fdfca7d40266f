package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"
)

// stats counts what one or more episodes did.
type stats struct {
	operations, unknown, refused int
	reshardings, moves           int
	// commands counts those of the operations that came by Redis's protocol.
	commands int
	// conditional counts the conditional writes that were answered, and lostRaces those of them that were not applied.
	conditional, lostRaces int
	// replayed counts the strict answers that a watch was checked against,
	// and restarts counts the times that one had to start over.
	replayed, restarts int
	faults             map[string]int
	// outages has, for each node that was killed in a healthy cluster, the longest wait for service.
	outages []time.Duration
	// recoveries has, for each liveness fault, how long service took to be steady again in each episode.
	recoveries map[string][]time.Duration
	// starved is the time that the liveness checks did not count, because the machine was starved.
	starved time.Duration
}

func newStats() stats {
	return stats{faults: map[string]int{}, recoveries: map[string][]time.Duration{}}
}

func (t *stats) add(other stats) {
	t.operations += other.operations
	t.commands += other.commands
	t.unknown += other.unknown
	t.refused += other.refused
	t.conditional += other.conditional
	t.lostRaces += other.lostRaces
	t.reshardings += other.reshardings
	t.moves += other.moves
	t.replayed += other.replayed
	t.restarts += other.restarts
	t.outages = append(t.outages, other.outages...)
	t.starved += other.starved
	for name, times := range other.recoveries {
		t.recoveries[name] = append(t.recoveries[name], times...)
	}
	for name, n := range other.faults {
		t.faults[name] += n
	}
}

func (t *stats) print(w io.Writer) {
	faults := 0
	for _, name := range slices.Sorted(maps.Keys(t.faults)) {
		fmt.Fprintf(w, "%6d %s", t.faults[name], name)
		if times := slices.Sorted(slices.Values(t.recoveries[name])); len(times) > 0 {
			fmt.Fprintf(w, ": outages of over %v ended after %.1f s at the median and %.1f s at worst",
				maxGap, times[len(times)/2].Seconds(), slices.Max(times).Seconds())
		}
		fmt.Fprintln(w)
		faults += t.faults[name]
	}
	fmt.Fprintf(w, "%d faults; %d operations checked, %d of them writes of unknown outcome; "+
		"%d calls refused; %d reshardings; %d replica moves\n",
		faults, t.operations, t.unknown, t.refused, t.reshardings, t.moves)
	fmt.Fprintf(w, "%d operations by Redis's protocol\n", t.commands)
	fmt.Fprintf(w, "%d conditional writes, of which %d lost a race\n", t.conditional, t.lostRaces)
	fmt.Fprintf(w, "watches matched %d strict answers, and had to start over %d times\n", t.replayed, t.restarts)
	if len(t.recoveries) > 0 {
		fmt.Fprintf(w, "%.1f s in which the machine was starved were not counted\n", t.starved.Seconds())
	}
	slices.Sort(t.outages)
	if len(t.outages) > 0 {
		fmt.Fprintf(w, "after %d kills of one node, service was back in %.2f s at the median and %.2f s at worst\n",
			len(t.outages), t.outages[len(t.outages)/2].Seconds(), slices.Max(t.outages).Seconds())
	}
}
