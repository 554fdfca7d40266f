package raftfsm

import (
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
)

// hangDisk blocks the node's writes until the returned function is called, or the test ends.
func (n *testNode) hangDisk() (resume func()) {
	n.host.disk.writing.Lock()
	resume = sync.OnceFunc(n.host.disk.writing.Unlock)
	n.cluster.t.Cleanup(resume)
	return resume
}

func (n *testNode) setFreeSpace(bytes uint64) {
	n.freeSpace.Store(bytes)
	n.cluster.await("the free space is measured", func() bool { return n.host.Free() == bytes })
}

func TestALeaderWhoseDiskHangsIsReplaced(t *testing.T) {
	c := newCluster(t, 3, 3)
	old := c.write(3)
	resume := old.hangDisk()
	if _, err := old.Propose(t.Context(), []byte("in doubt")); !errors.Is(err, ErrDiskStalled) {
		t.Fatalf("a proposal to the hung leader returned %v", err)
	}
	if old.Leading() || !errors.Is(old.host.DiskFault(), ErrDiskStalled) {
		t.Errorf("the hung leader says that it leads: %v, with the fault %v", old.Leading(), old.host.DiskFault())
	}
	next := c.write(3)
	if next == old {
		t.Fatal("the hung leader committed")
	}

	resume()
	c.awaitEntries(old, next.machine.all())
	check(t, old.host.DiskFault())
}

func TestAFailedTransferToAHungFollowerDoesNotStopTheGroup(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(1)
	target := c.follower()
	c.awaitEntries(target, leader.machine.all())
	target.hangDisk()
	leader = c.write(1) // the call that carries this entry to the target never returns

	// The first transfer times out, and leaves its request for that call's goroutine. The second waits behind it.
	for range 2 {
		if err := leader.transferTo(t.Context(), target.self); err == nil {
			t.Fatal("a hung follower took the lead")
		}
	}
	c.await("the group commits again", func() bool {
		_, err := c.leader().Propose(t.Context(), []byte("after"))
		return err == nil
	})
}

func TestAFollowerWithAFullDiskIsNotOfferedTheLead(t *testing.T) {
	c := newCluster(t, 3, 3)
	c.write(1)
	target := c.follower()
	c.awaitEntries(target, c.leader().machine.all())
	target.setFreeSpace(minFlushSpace - 1)
	leader := c.write(1)
	c.await("the follower refuses the entry", func() bool { return leader.transport.isFull(target.self) })
	err := leader.HandOver(t.Context(), []Member{target.self})
	if err == nil || !strings.Contains(err.Error(), "ready to lead") {
		t.Errorf("the handover gave %v", err)
	}
}

func TestTheLogStaysBoundedBesideAFollowerThatStoresNothing(t *testing.T) {
	c := newCluster(t, 3, 3)
	c.write(1)
	follower := c.follower()
	c.awaitEntries(follower, c.leader().machine.all())
	// Unlike a hung follower, a full one goes on answering heartbeats.
	follower.setFreeSpace(minFlushSpace - 1)

	const entriesPerSnapshot = 10
	var leader *testNode
	for range 3 * retainedSnapshots {
		leader = c.write(entriesPerSnapshot)
		leader.takeSnapshot(0)
	}
	first, last := leader.log.bounds()
	if kept := last - first; kept > (retainedSnapshots+1)*entriesPerSnapshot {
		t.Errorf("the leader keeps %d entries", kept)
	}

	follower.setFreeSpace(math.MaxInt64)
	c.awaitEntries(follower, leader.machine.all())
}

func TestFullDisksKeepTheirLeaderAndSayWhyTheyRefuse(t *testing.T) {
	c := newCluster(t, 3, 3)
	c.write(1)
	for _, n := range c.nodes {
		n.setFreeSpace(minFreeSpace - 1)
	}
	leader := c.write(1) // the allowance covers this
	if _, err := leader.Propose(t.Context(), make([]byte, fullDiskAllowance)); !errors.Is(err, ErrDiskFull) {
		t.Errorf("a command beyond the allowance returned %v", err)
	}

	for _, n := range c.nodes {
		c.awaitEntries(n, leader.machine.all())
		n.setFreeSpace(minFlushSpace - 1)
	}
	if _, err := leader.Propose(t.Context(), []byte("x")); !errors.Is(err, ErrDiskFull) {
		t.Errorf("a command to a full leader returned %v", err)
	}
	// Elections still work, and so do reads.
	leader.isolate(true)
	c.await("another node serves reads", func() bool { return c.leader() != leader })
	leader.isolate(false)

	leader = c.leader()
	leader.setFreeSpace(math.MaxInt64)
	_, err := leader.Propose(t.Context(), []byte("x"))
	if !errors.Is(err, ErrDiskFull) || !strings.Contains(err.Error(), "2 of its 3 replicas") {
		t.Errorf("a command to a leader with full followers returned %v", err)
	}

	c.follower().setFreeSpace(math.MaxInt64)
	c.write(1)
}

func TestAGroupStartsOnAFullDisk(t *testing.T) {
	n := newCluster(t, 1, 1).nodes[0]
	n.setFreeSpace(minFlushSpace - 1)
	r, err := n.host.Start(ReplicaID{Group: 2}, new(listMachine), []Member{n.self})
	check(t, err)
	n.cluster.await("the group serves reads", func() bool { return r.CheckQuorum(t.Context()) == nil })

	if err := n.restart(); !errors.Is(err, ErrDiskFull) {
		t.Errorf("opening a folder with no room to flush returned %v", err)
	}
	n.freeSpace.Store(minFlushSpace)
	check(t, n.restart())
}

func TestStallDetector(t *testing.T) {
	var s stallDetector
	var transactions uint64
	// run gives the detector writes that each take some ticks, and returns its verdict at each tick.
	run := func(writes, ticksEach int) (stalled []bool) {
		for range writes {
			for range ticksEach - 1 {
				s.sample(transactions, true)
				stalled = append(stalled, s.stalled)
			}
			transactions++
			s.sample(transactions, true)
			stalled = append(stalled, s.stalled)
		}
		return stalled
	}
	if slices.Contains(run(5, stallTicks), true) {
		t.Error("a busy disk that is slow counts as stalled")
	}
	run(1, stallTicks+1)
	if !s.stalled {
		t.Error("a stall was missed")
	}
	if slices.Contains(run(5, slowTicks+1), false) {
		t.Error("a disk recovered while its writes were slow")
	}
	run(recoveryTicks, 1)
	if s.stalled {
		t.Error("a prompt disk did not recover")
	}
	for tick := 1; tick <= idleProbeTicks; tick++ {
		if probe := s.sample(transactions, false); probe != (tick == idleProbeTicks) {
			t.Errorf("after %d idle ticks, the wish for a probe is %v", tick, probe)
		}
	}
}
