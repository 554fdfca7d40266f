package commit

import (
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// checkRoom returns an error unless a majority of a group's members have room for inserts.
//
// A nearly full minority goes on storing until its disk is full, and then falls behind as a dead node would. Once it
// takes a nearly full disk to make a quorum, the rest of that disk is kept for deletes.
func checkRoom(state *catalog.State, g *catalog.Group) error {
	var full []string
	for _, m := range g.Members {
		if node, _ := state.Node(m.Node); node.Full {
			full = append(full, node.Name)
		}
	}
	if len(g.Members)-len(full) > len(g.Members)/2 {
		return nil
	}
	const remedy = "delete points, or add space or a node"
	if len(full) == 1 {
		return status.Errorf(codes.ResourceExhausted, "the disk of node %s is nearly full; %s", full[0], remedy)
	}
	return status.Errorf(codes.ResourceExhausted,
		"the disks of nodes %s are nearly full; %s", strings.Join(full, ", "), remedy)
}
