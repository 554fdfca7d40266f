package gossip

import (
	"fmt"
	"time"

	"github.com/hashicorp/memberlist"
)

// delegate has the methods that memberlist calls, so that they are not part of Membership's API.
type delegate struct{ m *Membership }

// NodeMeta returns what this member announces.
func (d delegate) NodeMeta(int) []byte { return d.m.Self().encode() }

// Members send each other nothing through gossip but their metadata.
func (delegate) NotifyMsg([]byte)                {}
func (delegate) GetBroadcasts(int, int) [][]byte { return nil }
func (delegate) LocalState(bool) []byte          { return nil }
func (delegate) MergeRemoteState([]byte, bool)   {}

// NotifyAlive is asked before memberlist accepts news of a member. It refuses a member of another cluster, such as
// one that has been given an address that a seed once had.
func (d delegate) NotifyAlive(n *memberlist.Node) error {
	member, err := decodeMetadata(n)
	if err != nil {
		return err
	}
	d.m.mu.Lock()
	defer d.m.mu.Unlock()
	if d.m.mayShareCluster(member) {
		return nil
	}
	if member.IsNode() {
		d.m.foreignCluster = member.Cluster
		d.m.foreignSeen = time.Now()
	}
	if !d.m.refused[member.Name] {
		d.m.refused[member.Name] = true
		d.m.logger.Warn("refusing a member of another cluster",
			"member", member.Name, "address", n.Address(), "cluster", member.Cluster)
	}
	return fmt.Errorf("%s belongs to cluster %s", member.Name, member.Cluster)
}

func (d delegate) NotifyJoin(n *memberlist.Node) { d.NotifyUpdate(n) }

func (d delegate) NotifyUpdate(n *memberlist.Node) {
	if member, err := decodeMetadata(n); err == nil {
		d.m.markAlive(member)
	}
}

func (d delegate) NotifyLeave(n *memberlist.Node) { d.m.markGone(n.Name, time.Now()) }
