package gossip

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// DepartureMemory is for how long a coordinator is remembered after it has left or stopped answering.
const DepartureMemory = time.Minute

type departure struct {
	member Metadata
	at     time.Time
}

// Locate returns a node's name and its last known address.
func (m *Membership) Locate(node string) (name, address string) {
	last, _ := m.LastKnown(node)
	return last.Name, last.Address
}

// LastKnown returns what a node last announced, whether or not it is alive. It reports false if this process has
// never heard from the node.
func (m *Membership) LastKnown(node string) (Metadata, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	last, known := m.current[node]
	return last, known
}

// Alive reports whether a node is thought to be alive.
func (m *Membership) Alive(node string) bool {
	return slices.ContainsFunc(m.Members(), func(member Metadata) bool { return member.Node == node })
}

// Members returns the members that are thought to be alive, this one too, in order of name.
// A node is listed once. A coordinator that has crashed and restarted is listed twice for a few seconds.
func (m *Membership) Members() []Metadata {
	m.mu.Lock()
	defer m.mu.Unlock()
	var members []Metadata
	for _, member := range m.alive {
		restarted := member.IsNode() && m.current[member.Node].Started != member.Started
		if m.mayShareCluster(member) && !restarted {
			members = append(members, member)
		}
	}
	sortByName(members)
	return members
}

// DepartedCoordinators returns, in order of name, the coordinators that have gone in the last DepartureMemory and
// have not started again. Gossip cannot tell one that has stopped from one that is cut off and will be back.
func (m *Membership) DepartedCoordinators() []Metadata {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.forgetDepartures(time.Now())
	var members []Metadata
	for _, d := range m.departed {
		if m.mayShareCluster(d.member) {
			members = append(members, d.member)
		}
	}
	sortByName(members)
	return members
}

func sortByName(members []Metadata) {
	slices.SortFunc(members, func(a, b Metadata) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Started, b.Started))
	})
}

// mayShareCluster reports whether a member is in this one's cluster, or either has none yet. The caller holds m.mu.
func (m *Membership) mayShareCluster(member Metadata) bool {
	return member.Cluster == "" || m.self.Cluster == "" || member.Cluster == m.self.Cluster
}

// markAlive records that a process has joined, or has changed its metadata.
func (m *Membership) markAlive(member Metadata) {
	defer m.Broadcast()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.alive[member.processName()] = member
	if !member.IsNode() {
		delete(m.departed, member.processName())
		m.forgetDepartures(time.Now())
		return
	}
	// The later start wins. But the node's clock may have been set back, so any start wins over one that has died.
	last := m.current[member.Node]
	_, lastIsAlive := m.alive[last.processName()]
	if member.Started >= last.Started || !lastIsAlive {
		m.current[member.Node] = member
	}
}

// markGone records that a process has left, or has stopped answering.
func (m *Membership) markGone(processName string, now time.Time) {
	defer m.Broadcast()
	m.mu.Lock()
	defer m.mu.Unlock()
	gone, known := m.alive[processName]
	if !known {
		return
	}
	delete(m.alive, processName)
	if !gone.IsNode() {
		m.departed[processName] = departure{member: gone, at: now}
		m.forgetDepartures(now)
		return
	}
	if m.current[gone.Node].Started != gone.Started {
		return
	}
	// Another start of the node may be alive, which lost to this one only because its clock was set back.
	for _, member := range m.alive {
		if member.Node == gone.Node {
			m.current[gone.Node] = member
		}
	}
}

// forgetDepartures drops those that are old, and those of coordinators that have started again under the same name.
// The caller holds m.mu.
func (m *Membership) forgetDepartures(now time.Time) {
	maps.DeleteFunc(m.departed, func(_ string, d departure) bool {
		for _, member := range m.alive {
			if !member.IsNode() && member.Name == d.member.Name && member.Started > d.member.Started {
				return true
			}
		}
		return now.Sub(d.at) > DepartureMemory
	})
}
