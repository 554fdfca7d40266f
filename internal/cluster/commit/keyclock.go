package commit

import (
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/fault"
)

// keyClock gives the time by which a directory ages its idempotency keys.
//
// The time of day will not do. If it jumped forward, or a new leader's clock were ahead, the directory would forget
// keys that are seconds old, and a retry would be applied again. So in each term the clock starts from the latest time
// in the directory, and advances by the monotonic clock. It can only run slow, which keeps keys for longer.
type keyClock struct {
	term    uint64
	base    uint64 // the reading at started, in seconds
	started time.Time
}

// read returns the time for a batch of the given term. The directory's latest time is 0 if it has never had a key.
func (c *keyClock) read(state *catalog.State, term, latest uint64, now time.Time) uint64 {
	// A leader of the first release uses the time of day. After a clock that ran slow, that would be a jump forward.
	if state.ClusterVersion() < catalog.ClusterVersion2 || latest == 0 {
		return uint64(fault.WallClock().Unix())
	}
	if term != c.term {
		*c = keyClock{term: term, base: latest, started: now}
	}
	return c.base + uint64(now.Sub(c.started)/time.Second)
}
