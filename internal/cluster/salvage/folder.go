package salvage

import (
	"encoding/hex"
	"encoding/json"
	"slices"

	"github.com/catchment/catchment/internal/cluster/rollback"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/raftfsm"
)

// folder is an open data folder.
type folder struct {
	*raftfsm.Archive
	path string
	// node and cluster are ids. The cluster's is empty if the node never joined one.
	node, cluster string
	// older is true if the folder is known to be an older copy. Its data is sound, but it may have forgotten entries
	// that it acknowledged, so it does not count towards a majority.
	older bool
}

// readIdentity sets the ids of the folder's node and cluster.
func (f *folder) readIdentity() error {
	// The keys and the JSON name are those with which packages raftfsm and node store these.
	node, err := f.Recall("node")
	if err != nil {
		return err
	}
	f.node = hex.EncodeToString(node)
	data, err := f.Recall("identity")
	if err != nil || data == nil {
		return err
	}
	var identity struct {
		Cluster gossip.Identity `json:"allegiance"`
	}
	err = json.Unmarshal(data, &identity)
	f.cluster = identity.Cluster.Cluster
	return err
}

// isOlderCopy reports whether the folder's node found it to be an older copy, or another folder shows that it is.
func (f *folder) isOlderCopy(all []*folder) (bool, error) {
	found, err := f.Recall(rollback.RolledBackKey)
	if err != nil || found != nil {
		return found != nil, err
	}
	marks, err := rollback.ReadMarks(f.Recall)
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(all, func(witness *folder) bool {
		return !rollback.Includes(marks, rollback.ReadPeers(witness.path)[f.node])
	}), nil
}
