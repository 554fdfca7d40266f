package member

import (
	"context"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/problem"
)

// messageRefreshInterval is how often a member announces new messages for the problems that it has already announced.
const messageRefreshInterval = 10 * time.Second

// announceProblems keeps the member's gossip up to date with its problems, until ctx ends. Gossip needs no catalog,
// and is the only way to hear from a coordinator.
func (m *Member) announceProblems(ctx context.Context) {
	var announced []problem.Problem
	for {
		// Subscribing before looking means that no change is missed.
		changed := m.Problems.Changed()
		current := m.Problems.All()
		if !slices.Equal(current, announced) {
			m.Gossip.SetProblems(current)
			announced = current
		}
		select {
		case <-changed:
		case <-time.After(messageRefreshInterval):
		case <-ctx.Done():
			return
		}
	}
}

// measureProblems reports a gauge for every kind, so that a series exists before its problem starts.
func (m *Member) measureProblems(gauge Gauges) {
	for _, kind := range problem.Kinds() {
		var value float64
		if _, started := m.Problems.Get(kind); started {
			value = 1
		}
		gauge("problem", "1 while this member has a problem of this kind.", value, "kind", string(kind))
	}
}
