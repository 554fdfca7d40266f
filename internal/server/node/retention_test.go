package node

import "testing"

// Round n is at version n, so the oldest version tells how many rounds are kept.
func TestHistoriesAreKeptAsAskedWithinTheBudget(t *testing.T) {
	const rounds = 1000
	for name, c := range map[string]struct {
		bytesPerRound uint64
		want          [3]uint64
	}{
		"all fit":                 {bytesPerRound: 1, want: [3]uint64{15, 60, 600}},
		"the longest is cut":      {bytesPerRound: 10, want: [3]uint64{15, 60, 370}}, // 45 + 355 rounds beyond 15
		"both are cut":            {bytesPerRound: 100, want: [3]uint64{15, 35, 35}},
		"the default always fits": {bytesPerRound: 10_000, want: [3]uint64{15, 15, 15}},
	} {
		r := retention{budget: 4000}
		uses := map[uint64]historyUse{}
		for round := range uint64(rounds + 1) {
			for group, asked := range []int{15, 60, 600} {
				uses[uint64(group)] = historyUse{rounds: asked, appliedBytes: round * c.bytesPerRound}
			}
			r.observe(round, uses)
		}
		var got [3]uint64
		for group := range got {
			got[group] = rounds - r.oldestVersion(uses[uint64(group)])
		}
		if got != c.want || r.isShort() != (c.want[2] < 600) {
			t.Errorf("%s: %v rounds are kept, want %v; short is %v", name, got, c.want, r.isShort())
		}
	}
}

func TestANewNodeForgetsNothingUntilItsHistoryIsFull(t *testing.T) {
	r := retention{budget: historyBudget}
	use := historyUse{rounds: 300}
	for round := range uint64(302) {
		r.observe(100+round, map[uint64]historyUse{7: use})
		want := map[uint64]uint64{300: 100, 301: 101}[round]
		if got := r.oldestVersion(use); got != want {
			t.Fatalf("in round %d the oldest version is %d, want %d", round, got, want)
		}
	}
}

func TestLongHistoriesGiveWayBeforeInserts(t *testing.T) {
	const limit, bytesPerRound = 400 << 20, 100 << 10
	// The true size of old versions is not known exactly, and the outcome must not depend on that.
	for _, expansion := range []int64{1, historyExpansion, 7} {
		var r retention
		var round, oldest uint64
		// run passes some rounds with so much room but for the extra history, and returns what is left of each.
		run := func(rounds int, roomWithout int64) (kept, room int64) {
			for range rounds {
				kept = int64(round - oldest)
				room = roomWithout - max(0, kept-int64(defaultRounds))*bytesPerRound*expansion
				round++
				use := historyUse{rounds: maxRounds, appliedBytes: round * bytesPerRound}
				r.fitBudget(limit, room)
				r.observe(round, map[uint64]historyUse{1: use})
				oldest = max(oldest, r.oldestVersion(use))
			}
			return kept, room
		}
		if kept, _ := run(1000, 1<<40); kept != int64(defaultRounds+limit/historyDivisor/bytesPerRound) {
			t.Errorf("expansion %d: with ample room, %d rounds are kept", expansion, kept)
		}
		if kept, room := run(30, 30<<20); kept <= int64(defaultRounds) || memoryFull(room, limit, true) {
			t.Errorf("expansion %d: with little room, %d rounds are kept, and leave %d bytes", expansion, kept, room)
		}
		if kept, _ := run(30, 0); kept != int64(defaultRounds) {
			t.Errorf("expansion %d: with no room, %d rounds are kept", expansion, kept)
		}
		if kept, _ := run(100, 1<<40); kept < 100 {
			t.Errorf("expansion %d: once there is room again, %d rounds are kept", expansion, kept)
		}
	}
}
