package calls

import (
	"github.com/catchment/catchment/internal/transport/rpc"
)

// CompareLineage lets two nodes check that neither has gone back to an older copy of its data folder.
//
// A node makes this call before it starts any replica, when it cannot know the cluster version. So Since does not
// guard it. Instead, the caller skips a node that does not announce cluster version 2 by gossip.
var CompareLineage = &Call[LineageNote, LineageNote]{
	Name: "CompareLineage", Number: 50, Lane: rpc.Control, Since: 1,
	request: asJSON[LineageNote](),
	reply:   asJSON[LineageNote](),
}

// LineageNote is what one node tells another, in both the request and the reply.
type LineageNote struct {
	// Node is the sender's id.
	Node string `json:"node"`
	// Name is the sender's name. The note may arrive before gossip has told of the sender.
	Name string `json:"name"`
	// Lineage has the last mark of each of the sender's recent starts, the oldest first.
	Lineage []Mark `json:"lineage"`
	// Seen is the latest of the receiver's marks that the sender knows of.
	Seen Mark `json:"seen,omitzero"`
}

// Mark is a point in the history of a data folder.
type Mark struct {
	// Start is a random id of one start of the node.
	Start string `json:"start"`
	// Seq rises at each start, and about twice a second while the cluster is being written to.
	Seq uint64 `json:"seq"`
}
