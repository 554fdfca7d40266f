package gossip

import (
	"slices"
	"time"
)

const (
	// confirmRetry is how soon a member looks again after a node has not answered its ping.
	confirmRetry = 100 * time.Millisecond
	// confirmTimeout is longer than gossip takes to notice a death. A node that is listed for so long is alive, even
	// on a network that drops the UDP of a ping.
	confirmTimeout = time.Minute
	// foreignMemory is for how long a node of another cluster counts as present after it was last refused.
	foreignMemory = 4 * RejoinInterval
)

// ProposeIdentity applies [NextIdentity] to the members that this one sees. Only one goroutine may call it.
//
// Gossip lists a node for some seconds after it has died, and a coordinator that outlives a cluster passes that list
// on. Joining is for good, so a member first pings a node of the cluster. While none answers, it neither joins nor
// bootstraps. It raises the signal when it is worth calling again.
func (m *Membership) ProposeIdentity(expect int) (next Identity, changed bool) {
	self := m.Self()
	if self.Cluster != "" {
		return self.Identity, false
	}
	members := m.Members()
	witnesses := slices.DeleteFunc(slices.Clone(members), func(member Metadata) bool { return !member.vouches() })
	if len(witnesses) == 0 {
		m.unconfirmedSince = time.Time{}
		return NextIdentity(self, members, expect)
	}
	if m.unconfirmedSince.IsZero() {
		m.unconfirmedSince = time.Now()
	}
	for _, witness := range witnesses {
		if time.Since(m.unconfirmedSince) > confirmTimeout || m.answersPing(witness) {
			return NextIdentity(self, []Metadata{witness}, expect)
		}
	}
	time.AfterFunc(confirmRetry, m.Broadcast)
	return self.Identity, false
}

// vouches reports whether a member is evidence that its cluster exists. A coordinator is none: it stores nothing,
// and may have outlived every node.
func (m Metadata) vouches() bool { return m.IsNode() && m.Cluster != "" }

// answersPing reports whether a process is running. A ping names the process, so another at its address ignores it.
func (m *Membership) answersPing(member Metadata) bool {
	_, err := m.list.Ping(member.processName(), member.gossipAddress)
	return err == nil
}

// Successor returns the id of a cluster that seems to have taken the place of this member's, or "". That is so when
// no node of its own cluster is alive, and it keeps meeting nodes of another.
func (m *Membership) Successor() string {
	if slices.ContainsFunc(m.Members(), Metadata.vouches) {
		return ""
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if time.Since(m.foreignSeen) > foreignMemory {
		return ""
	}
	return m.foreignCluster
}
