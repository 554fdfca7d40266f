package raftfsm

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/syncx"
)

// Raft times its leader by the clock, so a follower whose own process was starved of CPU blames the leader. It also
// knows nothing of coalesced heartbeats. So a follower keeps raft's timer suspended, and counts the ticks for which it
// has not heard from its leader. A starved process skips ticks. Once the count is too high the follower resumes raft's
// timer, which has long expired, and raft starts an ordinary election with a pre-vote.

const (
	// electionTicks is how many ticks of silence the first follower of a group allows its leader.
	electionTicks = 7
	// staggerTicks is how much longer each further follower waits. Hosts tick together, so without it they would all
	// stand at once, and split the vote.
	staggerTicks = 2

	// electionTimeout is raft's own timeout. A leader that has heard from no majority for this long steps down, and a
	// candidate tries again after one to two of them.
	electionTimeout = electionTicks * syncx.TickInterval
	// suspendedTimeout is raft's timeout while the follower's count of ticks stands in for it.
	suspendedTimeout = 24 * time.Hour

	// A voter refuses a pre-vote until it has given up on the leader itself. The candidate asks again after
	// preVotePause, which falls between two ticks and so does not meet that voter's own campaign.
	preVotePause = staggerTicks*syncx.TickInterval + syncx.TickInterval/2
	preVoteTries = 3
)

// tickElectionTimer counts a tick of the leader's silence, and suspends or resumes raft's timer.
func (r *Replica) tickElectionTimer() {
	if r.raft().State() != raft.Follower {
		r.silentTicks.Store(0)
		r.setTimeout(electionTimeout)
		return
	}
	silent := int(r.silentTicks.Add(1))
	if silent <= electionTicks || silent <= electionTicks+staggerTicks*r.electionRank() {
		r.setTimeout(suspendedTimeout)
		return
	}
	if r.Leader() != "" {
		// Raft looks at its last contact only when its timeout is lowered, so the timeout is raised first.
		r.setTimeout(suspendedTimeout)
	}
	r.setTimeout(electionTimeout)
}

// electionRank returns how many other followers stand for election before this one.
func (r *Replica) electionRank() int {
	leader := r.Leader()
	followers := slices.DeleteFunc(r.voters(), func(m Member) bool { return m.Node == leader })
	return max(0, slices.Index(followers, r.self))
}

func (r *Replica) setTimeout(timeout time.Duration) {
	if r.raft().ReloadableConfig().HeartbeatTimeout == timeout {
		return
	}
	// Raft refuses only a timeout that is below the leader's lease, which is electionTimeout.
	_ = r.reloadConfig(func(config *raft.ReloadableConfig) {
		config.HeartbeatTimeout = timeout
		config.ElectionTimeout = timeout
	})
}

// reloadConfig changes some of raft's settings, and keeps the others.
func (r *Replica) reloadConfig(change func(*raft.ReloadableConfig)) error {
	r.reloading.Lock()
	defer r.reloading.Unlock()
	instance := r.raft()
	config := instance.ReloadableConfig()
	change(&config)
	return instance.ReloadConfig(config)
}

// requestPreVote asks a voter for its pre-vote, and asks again after a refusal while the replica is still a candidate.
// Otherwise the follower with the longest log, if it stood first, would have to wait out a whole electionTimeout.
func (t *transport) requestPreVote(id raft.ServerID, request voteRequest) (raftReply, error) {
	<-t.ready
	for tries := 1; ; tries++ {
		reply, err := t.sendVoteRequest(kindPreVote, id, request)
		if err != nil || reply.ok || reply.term > request.term || tries == preVoteTries {
			return reply, err
		}
		running := syncx.Sleep(t.replica.ctx, preVotePause)
		instance := t.replica.raft()
		if !running || instance.State() != raft.Candidate || instance.CurrentTerm() >= request.term {
			return reply, nil
		}
	}
}

// firstElectionTerm is the term of a new group's first election. The group is bootstrapped in the term before.
const firstElectionTerm = 2

// countElection counts an election that the replica has just won.
func (r *Replica) countElection() {
	r.host.elections.Add(1)
	unplanned := r.unplannedCampaign.Swap(false)
	if unplanned {
		r.host.failovers.Add(1)
	}
}

// Failovers returns how many of the host's Elections replaced a leader that had gone silent. It leaves out the first
// election of each group, and transfers of leadership.
func (h *Host) Failovers() uint64 { return h.failovers.Load() }
