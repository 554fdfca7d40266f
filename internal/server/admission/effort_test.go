package admission_test

import (
	"testing"

	"github.com/catchment/catchment/internal/server/admission"
)

func TestLargeCallsDoNotKeepOutSmallOnes(t *testing.T) {
	const limit, huge, medium, small = 1600, 1_000_000, 200, 100
	l := admission.NewEffortLimit(limit)
	admit := func(effort int64, want bool) {
		t.Helper()
		if err := l.Admit(effort); (err == nil) != want {
			t.Fatalf("a call of %d gave %v", effort, err)
		}
	}
	admit(huge, true)
	admit(medium, true) // one call has only its share
	admit(huge, true)
	admit(medium, false)
	for range limit / 2 / small {
		if l.Saturated() {
			t.Fatal("it is saturated while small calls have room")
		}
		admit(small, true)
	}
	admit(small, false)
	if !l.Saturated() {
		t.Error("it is not saturated")
	}
	l.Done(huge)
	l.Done(huge)
	admit(medium, true)
}
