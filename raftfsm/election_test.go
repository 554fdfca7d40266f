package raftfsm

import (
	"slices"
	"testing"
)

func TestElectionsThatHaveWaitedLongestStartFirst(t *testing.T) {
	var due []*Replica
	for group, since := range []uint64{9, 7, 9, 8} {
		due = append(due, &Replica{id: ReplicaID{Group: uint64(group)}, dueSince: since})
	}
	for room, want := range map[int][]uint64{-1: nil, 0: nil, 3: {1, 3, 0}, 9: {1, 3, 0, 2}} {
		var got []uint64
		for _, r := range firstInLine(due, room) {
			got = append(got, r.id.Group)
		}
		if !slices.Equal(got, want) {
			t.Errorf("with room for %d, the groups are %v, not %v", room, got, want)
		}
	}
}

func TestAFollowerWithNoRoomToStandStillVotes(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(3)
	followers := slices.DeleteFunc(slices.Clone(c.nodes), func(n *testNode) bool { return n == leader })
	for _, n := range followers {
		c.awaitEntries(n, leader.machine.all())
		n.host.votesInFlight.Add(maxVotesInFlight)
	}
	term := leader.Status().Term
	leader.isolate(true)
	c.awaitTicks(followers[0], electionTicks+3*staggerTicks)
	for _, n := range followers {
		if n.Status().Term != term {
			t.Fatal("a host with no room held an election")
		}
	}
	followers[1].host.votesInFlight.Add(-maxVotesInFlight)
	c.await("the follower that has room leads", followers[1].Leading)
}

func TestAPreVoteNeedsALaterTermAndALogAsUpToDate(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(3)
	voter := c.follower()
	c.awaitEntries(voter, leader.machine.all())
	term, last := voter.Status().Term, voter.raft().LastIndex()
	for request, want := range map[voteRequest]bool{
		{term: term + 1, lastTerm: term, lastIndex: last}:         true,
		{term: term + 2, lastTerm: term + 1, lastIndex: 1}:        true,
		{term: term, lastTerm: term, lastIndex: last}:             false,
		{term: term + 1, lastTerm: term, lastIndex: last - 1}:     false,
		{term: term + 1, lastTerm: term - 1, lastIndex: last + 9}: false,
	} {
		if got := voter.wouldVoteFor(leader.self, request); got != want {
			t.Errorf("%+v: got %v", request, got)
		}
		if voter.wouldVoteFor(Member{Node: "stranger"}, request) {
			t.Errorf("%+v: a stranger got the pre-vote", request)
		}
	}
}

func TestAQuietLeaderOutlastsEitherFollower(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(1)
	term := leader.Status().Term
	for _, n := range c.nodes {
		if n == leader {
			continue
		}
		c.awaitQuiet(leader)
		n.isolate(true)
		c.awaitTicks(leader, 2*electionTicks)
		if status := leader.Status(); !status.Leading || status.Term != term {
			t.Fatalf("the leader of term %d is now %+v", term, status)
		}
		n.isolate(false)
	}
}

func TestAFollowerCatchesUpOnLongEntriesInShortMessages(t *testing.T) {
	c := newCluster(t, 3, 3)
	leader := c.write(1)
	follower := c.follower()
	follower.isolate(true)
	const entryBytes = maxAppendBytes / 2
	for i := range 9 {
		_, err := leader.Propose(t.Context(), slices.Repeat([]byte{'a' + byte(i)}, entryBytes))
		check(t, err)
	}
	follower.isolate(false)
	c.awaitEntries(follower, leader.machine.all())
	if longest := leader.longestMessage.Load(); longest > maxAppendBytes+entryBytes {
		t.Errorf("a message had %d bytes", longest)
	}
}
