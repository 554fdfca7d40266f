package gossip

import (
	"context"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	// A member contacts each seed again and again for as long as it runs, because memberlist alone does not heal a
	// long partition. The interval grows by a quarter each time, from firstJoinInterval to RejoinInterval.
	firstJoinInterval = 100 * time.Millisecond
	// RejoinInterval is the longest that a member waits between two exchanges of the member list with a seed.
	RejoinInterval = 3 * time.Second
	// bootstrapJoinInterval is where the interval stops growing while the member has no cluster.
	bootstrapJoinInterval = RejoinInterval / 4

	// seedTimeout is how long a member waits for a seed that does not answer, before it acts on what it knows.
	seedTimeout = 3 * time.Second

	// A member that is alone warns of it after firstWarningDelay, and then once in each warningInterval.
	firstWarningDelay = 3 * seedTimeout
	warningInterval   = time.Minute
)

// SeedsContacted reports whether every seed has said what it knows, or has had time to. Until then there may be a
// cluster that this member has yet to hear of, so it must not bootstrap one.
func (m *Membership) SeedsContacted() bool { return m.pendingSeeds.Load() == 0 }

// keepJoining exchanges member lists with a seed until ctx ends.
func (m *Membership) keepJoining(ctx context.Context, seed string) {
	markContacted := sync.OnceFunc(func() {
		m.pendingSeeds.Add(-1)
		m.Broadcast()
	})
	timeout := time.AfterFunc(seedTimeout, markContacted)
	defer timeout.Stop()

	interval := firstJoinInterval
	nextWarning := time.Now().Add(firstWarningDelay)
	for {
		_, err := m.list.Join([]string{seed})
		if err == nil {
			markContacted()
		} else if len(m.Members()) < 2 && time.Now().After(nextWarning) {
			nextWarning = time.Now().Add(warningInterval)
			m.logger.Warn("cannot join; the seed may be down, or have other gossip keys", "seed", seed, "error", err)
		}
		if !syncx.Sleep(ctx, interval) {
			return
		}
		if m.Cluster() != "" || interval < bootstrapJoinInterval {
			interval = min(interval+interval/4, RejoinInterval)
		}
	}
}
