package node

import (
	"encoding/json"
	"fmt"

	"github.com/catchment/catchment/internal/transport/gossip"
)

const identityKey = "identity"

// identity is what a node stores about itself. The JSON names are part of the stored format.
type identity struct {
	Name string `json:"name"`
	// Cluster is the cluster that the node belongs to, or until then its bootstrap vote.
	Cluster gossip.Identity `json:"allegiance"`
	// CatalogStarted is true once the node, as an initial voter, has stored its replica of the catalog. If that
	// replica is later moved away, the node must not create it again with an empty log.
	CatalogStarted bool `json:"founded"`
}

// loadIdentity returns the stored identity, or a blank one if the data folder is new.
func (n *Node) loadIdentity() (identity, error) {
	self := identity{Name: n.config.Name}
	data, err := n.host.Recall(identityKey)
	if err != nil || data == nil {
		return self, err
	}
	if err := json.Unmarshal(data, &self); err != nil {
		return self, err
	}
	if self.Name != n.config.Name {
		return self, fmt.Errorf("the data folder %s belongs to node %s, not %s", n.config.Data, self.Name, n.config.Name)
	}
	return self, nil
}

// saveIdentity stores the identity durably.
func (n *Node) saveIdentity(self identity) error {
	data, err := json.Marshal(self)
	if err != nil {
		return err
	}
	return n.host.Remember(identityKey, data)
}
