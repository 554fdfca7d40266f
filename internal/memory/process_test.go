package memory

import (
	"math"
	"testing"
)

func TestALowerGOMEMLIMITLowersTheWholeLimit(t *testing.T) {
	for _, test := range []struct{ limit, goMemLimit, process, heap int64 }{
		{limit: 1000 << 20, goMemLimit: math.MaxInt64, process: 1000 << 20, heap: 900 << 20},
		{limit: 24 << 30, goMemLimit: 900 << 20, process: 1000 << 20, heap: 900 << 20},
		{limit: 24 << 30, goMemLimit: 200 << 20, process: 248 << 20, heap: 200 << 20},
	} {
		process, heap := effectiveLimits(test.limit, test.goMemLimit)
		if process != test.process || heap != test.heap {
			t.Errorf("%+v gave %d and %d", test, process, heap)
		}
		if b := newBudget(process, heap); b.Room() < b.Limit()/4 {
			t.Errorf("%+v: an empty node has room for only %d of %d bytes", test, b.Room(), b.Limit())
		}
	}
}
