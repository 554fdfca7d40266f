package raftfsm

import (
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

var (
	idleFollower = Member{Node: "a"}
	idleRequest  = raft.AppendEntriesRequest{Term: 1, PrevLogEntry: 9, LeaderCommitIndex: 9}
)

// idleTransport has one follower, for which idleRequest is redundant.
func idleTransport(lastReply time.Time) *transport {
	sender := newTransport(nil)
	sender.followers[idleFollower] = progress{term: 1, matched: 9, sentCommit: 9, lastReply: lastReply}
	return sender
}

func TestAFollowerThatHasRestartedIsToldTheCommitIndexAgain(t *testing.T) {
	sender := idleTransport(time.Now().Add(time.Hour))
	sender.recordCommitIndex(idleFollower, 9)
	if !sender.skipIfRedundant(idleFollower, &idleRequest) {
		t.Error("a follower that knows the commit index is sent it again")
	}
	sender.recordCommitIndex(idleFollower, 0)
	if sender.skipIfRedundant(idleFollower, &idleRequest) {
		t.Error("a follower that has forgotten the commit index is not sent it")
	}
}

func TestOnlyRedundantRequestsToALiveFollowerAreSkipped(t *testing.T) {
	for name, request := range map[string]raft.AppendEntriesRequest{
		"a heartbeat":        {Term: 1},
		"a new entry":        {Term: 1, PrevLogEntry: 9, LeaderCommitIndex: 9, Entries: []*raft.Log{{}}},
		"a new term":         {Term: 2, PrevLogEntry: 9, LeaderCommitIndex: 9},
		"a new commit index": {Term: 1, PrevLogEntry: 9, LeaderCommitIndex: 10},
		"an unmatched index": {Term: 1, PrevLogEntry: 10, LeaderCommitIndex: 9},
	} {
		if idleTransport(time.Now().Add(time.Hour)).skipIfRedundant(idleFollower, &request) {
			t.Errorf("%s was skipped", name)
		}
	}
	if idleTransport(time.Now().Add(-time.Second)).skipIfRedundant(idleFollower, &idleRequest) {
		t.Error("a reply was made up for a silent follower")
	}
	sender := idleTransport(time.Now().Add(time.Hour))
	for i := range maxSkipped + 1 {
		skipped := sender.skipIfRedundant(idleFollower, &idleRequest)
		if skipped != (i < maxSkipped) {
			t.Errorf("request %d: skipped is %v", i, skipped)
		}
	}
}
