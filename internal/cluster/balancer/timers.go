package balancer

import "time"

// timers measures for how long conditions have held without a break. A condition is any comparable value.
// One that is not asked about in a round is taken to have ended, so timers need no cleaning up.
type timers struct {
	now time.Time
	// previous and current have the start of each condition that was asked about in the last round and in this one.
	previous, current map[any]time.Time
}

// The conditions that the planner times.
type (
	nodeDown        struct{ node string }
	nodeReady       struct{ node string }
	shardHot        struct{ group uint64 }
	shardsMergeable struct{ left, right uint64 }
	topologyRetired struct{ topology uint64 }
	restoreIdle     struct{ collection, lastCommit uint64 }
	notSweptSince   struct{ collection, sweptAt uint64 }
	upgradeReady    struct{ version int }
	memberTooOld    struct{ description string }
)

func (t *timers) startRound(now time.Time) {
	t.now = now
	t.previous = t.current
	t.current = map[any]time.Time{}
}

// heldFor notes that a condition holds in this round, and returns for how long it has. That is 0 in its first round.
func (t *timers) heldFor(condition any) time.Duration {
	start, held := t.previous[condition]
	if !held {
		start = t.now
	}
	t.current[condition] = start
	return t.now.Sub(start)
}
