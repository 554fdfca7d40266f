package raftfsm

import (
	"cmp"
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

	// A voter refuses a pre-vote until it has given up on the leader too. The candidate asks again after
	// preVotePause, which falls between two ticks and so does not meet that voter's own campaign.
	preVotePause = staggerTicks*syncx.TickInterval + syncx.TickInterval/2
	preVoteTries = 3
)

// maxVotesInFlight bounds the requests for votes that a host waits for. If thousands of groups stood at once, votes and
// heartbeats would queue for longer than the timeouts, and each round of elections would cause the next.
const maxVotesInFlight = 256

// tickElections counts a tick for each replica, and starts as many of the elections that are due as there is room for.
func (h *Host) tickElections(replicas []*Replica) {
	const votesPerElection = 2
	room := (maxVotesInFlight - int(h.votesInFlight.Load())) / votesPerElection
	var due []*Replica
	for _, r := range replicas {
		isDue := r.tickElectionTimer(room > 0)
		if isDue {
			due = append(due, r)
		}
	}
	for _, r := range firstInLine(due, room) {
		// Raft looks at its last contact only when its timeout is lowered, so the timeout is raised first.
		r.setTimeout(suspendedTimeout)
		r.setTimeout(electionTimeout)
		// One that may not stand, such as a non-voter, goes to the end of the line.
		r.dueSince = 0
	}
}

// firstInLine returns up to n of the replicas whose elections are due: those that have waited longest, and among them
// the oldest groups.
func firstInLine(due []*Replica, n int) []*Replica {
	slices.SortFunc(due, func(a, b *Replica) int {
		return cmp.Or(cmp.Compare(a.dueSince, b.dueSince), cmp.Compare(a.id.Group, b.id.Group))
	})
	return due[:max(0, min(n, len(due)))]
}

// tickElectionTimer counts a tick of the leader's silence, and reports whether the replica is due to stand for
// election. A candidate tries again only while its host has room for that.
func (r *Replica) tickElectionTimer(hasRoom bool) (due bool) {
	state := r.raft().State()
	if state != raft.Follower {
		r.silentTicks.Store(0)
		r.dueSince = 0
		if state == raft.Candidate && !hasRoom {
			r.setTimeout(suspendedTimeout)
		} else {
			r.setTimeout(electionTimeout)
		}
		return false
	}
	silent := int(r.silentTicks.Add(1))
	if silent <= electionTicks || silent <= electionTicks+staggerTicks*r.electionRank() {
		r.dueSince = 0
		r.setTimeout(suspendedTimeout)
		return false
	}
	r.dueSince = cmp.Or(r.dueSince, r.host.ticks.Load())
	return true
}

// hasLostLeader reports whether the replica is a follower that has given up on its leader. Raft does not know that
// until the replica's own turn to stand, and would meanwhile refuse every other candidate.
func (r *Replica) hasLostLeader() bool {
	return r.silentTicks.Load() >= electionTicks && r.raft().State() == raft.Follower
}

// wouldVoteFor reports whether a candidate is of a later term, and has a log that is at least as up to date as the
// replica's. It decides only a pre-vote, which binds nobody. Raft makes the same test again for the vote itself.
func (r *Replica) wouldVoteFor(candidate Member, m voteRequest) bool {
	if m.term <= r.raft().CurrentTerm() || !slices.Contains(r.voters(), candidate) {
		return false
	}
	last := r.raft().LastIndex()
	var entry raft.Log
	if err := r.log.GetLog(last, &entry); err != nil {
		// The entry is in a snapshot, so it is committed, and any log that can win has it.
		return m.lastIndex >= last
	}
	return cmp.Or(cmp.Compare(m.lastTerm, entry.Term), cmp.Compare(m.lastIndex, last)) >= 0
}

// electionRank returns how many other followers stand for election before this one.
func (r *Replica) electionRank() int {
	leader := r.Leader()
	followers := slices.DeleteFunc(slices.Clone(r.voters()), func(m Member) bool { return m.Node == leader })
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

// bootstrapTerm is the term of a group's first entry. A log with no later term has never had a leader.
const bootstrapTerm = 1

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
