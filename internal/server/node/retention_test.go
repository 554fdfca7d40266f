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
