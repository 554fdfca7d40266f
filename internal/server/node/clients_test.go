package node

import "testing"

func TestTheMemoryForRequestsFitsANodesLimit(t *testing.T) {
	for limit, want := range map[int64]int64{0: 512 << 20, 400 << 20: 100 << 20, 8 << 30: 512 << 20} {
		if got := workBytesWithin(limit, Defaults().Clients.WorkBytes); got != want {
			t.Errorf("under a limit of %d it is %d, want %d", limit, got, want)
		}
	}
}
