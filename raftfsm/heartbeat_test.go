package raftfsm

import (
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// awaitTicks waits until a host has ticked so many more times.
func (c *testCluster) awaitTicks(n *testNode, ticks uint64) {
	end := n.host.ticks.Load() + ticks
	c.await("the ticks have passed", func() bool { return n.host.ticks.Load() >= end })
}

// awaitQuiet waits until a leader has sent no message of its own for longer than any of its timers. That is also longer
// than any follower would wait for a leader that it did not hear from.
func (c *testCluster) awaitQuiet(leader *testNode) {
	c.await("an idle leader sends only coalesced heartbeats", func() bool {
		before := leader.groupMessages.Load()
		c.awaitTicks(leader, electionTicks+2*staggerTicks)
		return leader.groupMessages.Load() == before
	})
}

func TestAnIdleGroupIsQuietAndKeepsItsLeader(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(3)
	term := leader.Status().Term
	c.awaitQuiet(leader)
	for _, n := range c.nodes {
		if status := n.Status(); status.Term != term || n.Leader() != leader.self.Node {
			t.Errorf("a replica is in term %d under %q, not in term %d under the leader", status.Term, n.Leader(), term)
		}
		c.awaitEntries(n, leader.machine.all())
	}

	// A write wakes the group, and its followers learn that it has committed.
	want := c.write(1).machine.all()
	for _, n := range c.nodes {
		c.awaitEntries(n, want)
	}
}

func TestAQuietGroupReplacesALeaderThatIsCutOff(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(3)
	c.awaitQuiet(leader)
	witness := c.follower()
	start := witness.host.ticks.Load()
	leader.isolate(true)
	successor := c.write(1)
	const tenSeconds = 50
	if ticks := witness.host.ticks.Load() - start; ticks > tenSeconds {
		t.Errorf("the group took %d ticks to take a write again", ticks)
	}
	if successor.host.Failovers() == 0 {
		t.Error("the election was not counted as a failover")
	}
	c.await("the old leader steps down", func() bool { return !leader.Leading() })
	leader.isolate(false)
	c.awaitEntries(leader, successor.machine.all())
}

func TestAFollowerThatRestartsInAQuietGroupAppliesItsLog(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(3)
	follower := c.follower()
	c.awaitQuiet(leader)
	check(t, follower.restart())
	c.awaitEntries(follower, leader.machine.all())
}

func TestLeadershipOfAQuietGroupCanBeTransferred(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(3)
	target := c.follower()
	c.awaitQuiet(leader)
	c.await("the target leads", func() bool {
		_ = leader.HandOver(t.Context(), []Member{target.self})
		return target.Leading()
	})
	if target.host.Failovers() != 0 {
		t.Error("a transfer was counted as a failover")
	}
}

func TestNothingIsCoalescedUntilItIsAllowed(t *testing.T) {
	c := newCluster(t, 3, 3)
	c.separateHeartbeats.Store(true)
	leader := c.write(1)
	term := leader.Status().Term
	c.awaitTicks(leader, 2) // a batch may have been under way
	coalesced := leader.coalescedMessages.Load()
	c.awaitTicks(leader, confirmationTicks+electionTicks+2*staggerTicks)
	if leader.coalescedMessages.Load() != coalesced {
		t.Error("a coalesced heartbeat was sent")
	}
	if got := c.leader().Status().Term; got != term {
		t.Errorf("the term went from %d to %d", term, got)
	}
}

func TestOnlyTheLeaderOfTheTermIsFollowed(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(1)
	follower := c.follower()
	c.awaitEntries(follower, leader.machine.all())
	term := leader.Status().Term
	heartbeats := []heartbeat{
		{to: follower.id, term: term},
		{to: follower.id, term: term - 1},
		{to: follower.id, term: term + 1},
		{to: ReplicaID{Group: 1, Since: 7}, term: term},
	}
	for from, want := range map[string][]bool{
		leader.self.Node: {true, false, false, false},
		"another":        {false, false, false, false},
	} {
		header := envelope{kind: kindHeartbeats, from: Member{Node: from}}
		data, err := follower.host.Handle(t.Context(), encodeHeartbeats(header, heartbeats))
		check(t, err)
		replies, err := decodeHeartbeatReplies(data, len(heartbeats))
		check(t, err)
		var got []bool
		for _, reply := range replies {
			got = append(got, reply.following)
		}
		if !slices.Equal(got, want) {
			t.Errorf("from %s, following is %v, not %v", from, got, want)
		}
	}
}

// countMessage counts a message that the node sends.
func (n *testNode) countMessage(message []byte) {
	if size := int64(len(message)); size > n.longestMessage.Load() {
		n.longestMessage.Store(size)
	}
	if decodeEnvelope(codec.NewDecoder(message)).kind == kindHeartbeats {
		n.coalescedMessages.Add(1)
	} else {
		n.groupMessages.Add(1)
	}
}
