package node

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/raftfsm"
)

const identityKey = "identity"

// identity is what a node stores of itself.
type identity struct {
	Name    string          `json:"name"`
	Cluster gossip.Identity `json:"allegiance"`
	// Founded is true once it has stored its founder's replica of the catalog. If
	// that has since moved away, it must not be founded again.
	Founded bool `json:"founded"`
}

func (n *Node) recall() (identity, error) {
	me := identity{Name: n.config.Name}
	data, err := n.host.Recall(identityKey)
	if err == nil && data != nil {
		err = json.Unmarshal(data, &me)
	}
	if err == nil && me.Name != n.config.Name {
		err = fmt.Errorf("the data folder %s belongs to node %s, not %s", n.config.Data, me.Name, n.config.Name)
	}
	return me, err
}

func (n *Node) remember(me identity) error {
	data, err := json.Marshal(me)
	if err != nil {
		return err
	}
	return n.host.Remember(identityKey, data)
}

// enlist waits until the node belongs to a cluster.
func (n *Node) enlist(me identity) (identity, error) {
	for me.Cluster.Cluster == "" {
		changed, expect := n.Gossip.Changed(), 0
		if n.Gossip.SeedsContacted() { // until then, there may be a cluster that it has yet to hear of
			expect = n.config.BootstrapExpect
		}
		if next, differs := gossip.NextIdentity(n.Gossip.Self(), n.Gossip.Members(), expect); differs {
			me.Cluster = next
			if err := n.remember(me); err != nil {
				return me, err
			}
			n.Gossip.SetIdentity(next)
			continue
		}
		select {
		case <-changed:
		case <-n.ctx.Done():
			return me, n.ctx.Err()
		}
	}
	return me, nil
}

// startCatalog starts the node's replica of the catalog, if it has one. Every
// other replica waits for the catalog to say that it is still wanted.
func (n *Node) startCatalog(me identity, stored []raftfsm.ReplicaID) error {
	g := &catalog.Group{ID: catalog.GroupID, Kind: catalog.KindCatalog}
	for _, id := range me.Cluster.InitialVoters {
		g.InitialMembers = append(g.InitialMembers, catalog.Member{Node: id})
	}
	founder := !me.Founded && slices.Contains(me.Cluster.InitialVoters, n.id)
	var since uint64
	if i := slices.IndexFunc(stored, func(id raftfsm.ReplicaID) bool { return id.Group == g.ID }); i >= 0 {
		since = stored[i].Since
	} else if !founder {
		return nil
	}
	r := n.launch(g, since, nil)
	select {
	case <-r.started:
	case <-r.stopped:
		return n.ctx.Err()
	}
	if me.Founded = true; founder {
		return n.remember(me)
	}
	return nil
}
