// Package rollback reads the evidence by which an older copy of a data folder is told from the folder itself.
//
// Raft assumes that a member never forgets a vote or an entry. An older copy of a data folder has forgotten both, and
// yet has the node's id. The folder alone cannot show that it is a copy, but other nodes can. Each node stores rising
// marks in its database, and tells the others of each once it is synced. They remember the latest. A folder that lacks
// a mark which another node remembers has gone back in time.
//
// Running nodes exchange their marks in package node. Package salvage compares those of stopped ones.
package rollback

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"

	"github.com/catchment/catchment/internal/cluster/calls"
)

const (
	// MarksKey holds the node's own marks in its database, as JSON.
	MarksKey = "lineage"
	// RolledBackKey is set once the folder is known to be an older copy. It holds a message for the operator.
	RolledBackKey = "rolled-back"
	// Length is how many starts a node remembers. A mark that is older than all of them proves nothing.
	Length = 32

	// peersFile holds the marks of other nodes. It is not synced: losing it only loses evidence.
	peersFile = "peers.json"
)

// Includes reports whether a folder with these marks has been through a mark, or cannot tell.
func Includes(marks []calls.Mark, mark calls.Mark) bool {
	if mark == (calls.Mark{}) {
		return true
	}
	i := slices.IndexFunc(marks, func(m calls.Mark) bool { return m.Start == mark.Start })
	if i >= 0 {
		return mark.Seq <= marks[i].Seq
	}
	return len(marks) == Length && mark.Seq < marks[0].Seq
}

// ReadMarks returns a node's own marks, the oldest first. recall reads a key of its database.
func ReadMarks(recall func(key string) ([]byte, error)) ([]calls.Mark, error) {
	stored, err := recall(MarksKey)
	if err != nil || stored == nil {
		return nil, err
	}
	var marks []calls.Mark
	err = json.Unmarshal(stored, &marks)
	return marks, err
}

// ReadPeers returns the latest marks that a data folder knows of other nodes, by node id. It is never nil.
func ReadPeers(folder string) map[string]calls.Mark {
	var peers map[string]calls.Mark
	text, _ := os.ReadFile(filepath.Join(folder, peersFile)) // a file that is absent or torn has no evidence
	if json.Unmarshal(text, &peers) != nil || peers == nil {
		return map[string]calls.Mark{}
	}
	return peers
}

// WritePeers replaces what ReadPeers returns.
func WritePeers(folder string, peers map[string]calls.Mark) error {
	data, err := json.Marshal(peers)
	if err != nil {
		return err
	}
	path := filepath.Join(folder, peersFile)
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
