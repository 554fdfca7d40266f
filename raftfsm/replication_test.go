package raftfsm

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func TestEntriesSurviveARestartOfAll(t *testing.T) {
	c := newCluster(t, 3, 3)
	c.write(20).takeSnapshot(0)
	want := c.write(20).machine.all()
	for _, n := range c.nodes {
		n.close()
	}
	for _, n := range c.nodes {
		check(t, n.restart())
	}
	for _, n := range c.nodes {
		c.awaitEntries(n, want)
	}
}

func TestADeposedLeaderFailsTheQuorumCheck(t *testing.T) {
	c := newCluster(t, 3, 3)
	old := c.write(1)
	old.isolate(true)
	if err := old.CheckQuorum(t.Context()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("an isolated leader's quorum check gave %v", err)
	}

	c.write(1) // the others have now elected a leader in a later term
	old.isolate(false)
	others := slices.DeleteFunc(slices.Clone(old.voters()), func(m Member) bool { return m == old.self })
	if old.pollTerms(old.barrierTerm.Load(), others, 1) {
		t.Error("a voter in a later term was counted for an earlier one")
	}
}

func TestANewMemberStartsFromASnapshotAndReplacesTheLeader(t *testing.T) {
	c := newCluster(t, 4, 3)
	old := c.write(30)
	added := c.nodes[3]
	var members []Member
	for _, n := range c.nodes {
		if n != old {
			members = append(members, n.self)
		}
	}
	c.await("the members have changed", func() bool { return c.leader().Reconfigure(t.Context(), members) == nil })
	old.close()

	leader := c.write(1)
	c.awaitEntries(added, leader.machine.all())
	if voters := leader.voters(); !slices.Equal(voters, members) {
		t.Errorf("the voters are %v, not %v", voters, members)
	}
	if added.snapshots.index.Load() == 0 {
		t.Error("the new member has no snapshot")
	}
}

// Without the restart in receiveSnapshot, the leader would keep sending the same snapshot, and the follower
// would keep rejecting what follows it. With the third replica gone, no newer snapshot could end that.
func TestAFollowerWithADivergedLogCatchesUp(t *testing.T) {
	for _, uncommitted := range []int{4, 5, 6, 40} { // ending before, at and after the snapshot
		t.Run(fmt.Sprint(uncommitted), func(t *testing.T) {
			c := newCluster(t, 3, 3)
			old := c.write(1)
			old.isolate(true)
			for range uncommitted {
				old.raft().Apply([]byte("lost"), 0)
			}
			leader := c.write(3)
			leader.takeSnapshot(0)
			for _, n := range c.nodes {
				n.isolate(n != leader && n != old)
			}
			c.awaitEntries(old, c.write(1).machine.all())
		})
	}
}

func TestAMessageThatIsSentTwiceAfterASnapshotIsAcceptedTwice(t *testing.T) {
	c := newCluster(t, 4, 3)
	leader := c.write(5)
	added := c.nodes[3]
	check(t, leader.Reconfigure(t.Context(), append(leader.voters(), added.self)))
	c.awaitEntries(added, c.write(1).machine.all())

	// Send the first entry after the snapshot again.
	covered := added.snapshots.index.Load()
	var entry raft.Log
	check(t, leader.log.GetLog(covered+1, &entry))
	term := leader.raft().CurrentTerm()
	request := &raft.AppendEntriesRequest{
		Term:         term,
		PrevLogEntry: covered,
		PrevLogTerm:  term,
		Entries:      []*raft.Log{&entry},
	}
	var response raft.AppendEntriesResponse
	check(t, leader.transport.AppendEntries(added.self.server(raft.Voter).ID, "", request, &response))
	if !response.Success {
		t.Errorf("it was rejected: %+v", response)
	}
}

func TestTheLogIsTrimmedOnlyAsFarAsLiveFollowersAllow(t *testing.T) {
	c := newCluster(t, 3, 3)
	c.write(5)
	lagging := c.follower()
	c.awaitEntries(lagging, c.leader().machine.all())
	lagging.isolate(true)
	leader := c.write(30)
	leader.takeSnapshot(0)
	first, _ := leader.log.bounds()
	if first < 3 || first > lagging.raft().LastIndex()+1 {
		t.Errorf("the log starts at %d, and a follower ends at %d", first, lagging.raft().LastIndex())
	}
}

func TestALeaderSendsWhileItSyncsAndCommitsOnlyAfter(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(1).Replica
	follower := c.follower().Replica
	before := leader.raft().LastIndex()

	leader.host.disk.writing.Lock() // this stalls the leader's sync
	done := make(chan error, 1)
	go func() {
		_, err := leader.Propose(t.Context(), []byte("early"))
		done <- err
	}()
	c.await("a follower has the entry", func() bool { return follower.raft().LastIndex() > before })
	// Correct code gives no event to wait for. The pause lets a wrong commit happen, and cannot fail correct code.
	time.Sleep(100 * time.Millisecond)
	committed := leader.raft().CommitIndex()
	leader.host.disk.writing.Unlock()

	check(t, <-done)
	if committed > before {
		t.Error("the entry was committed before the leader had synced it")
	}
}
