package node

// A write that adds points is refused while any live node that would store them is out of memory.
//
// A full disk is treated otherwise: the majority goes on without it. But a disk can refuse an entry and stay of use,
// whereas memory that has run out ends the process. A node that is down refuses nothing, since gossip drops it.

import (
	"cmp"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// The writes that wait at a node may take 1/waitingWritesDivisor of its limit, within these bounds.
	waitingWritesDivisor = 16
	minWaitingWriteBytes = 32 << 20
	maxWaitingWriteBytes = 1 << 30
	// decodedPointBytes is what a point takes once it is decoded, beyond its encoded size.
	decodedPointBytes = 64
)

// newWriteAdmission returns the admission control for the writes that wait for their directory groups.
func newWriteAdmission(budget *memory.Budget) *admission.Controller {
	share := cmp.Or(budget.Limit()/waitingWritesDivisor, maxWaitingWriteBytes)
	return admission.New(min(max(share, minWaitingWriteBytes), maxWaitingWriteBytes))
}

// chargeWrite reserves the memory that a write takes while it waits. The caller must close the reservation.
func (n *Node) chargeWrite(batch shard.Batch) (*admission.Reservation, error) {
	reservation := n.waitingWrites.Reserve()
	err := reservation.Charge(batch.Size() + decodedPointBytes*(len(batch.Insert)+len(batch.Remove)))
	if err != nil {
		return nil, status.Errorf(codes.ResourceExhausted,
			"the writes that wait at node %s take too much memory; try again", n.config.Name)
	}
	return reservation, nil
}

// noteFullNodes records which other nodes say, by gossip, that they are out of memory.
func (n *Node) noteFullNodes() {
	full := n.Gossip.NodesWith(problem.MemoryFull)
	delete(full, n.id)
	n.otherFullNodes.Store(&full)
}

// fullNodes returns the ids of the live nodes that are out of memory. The caller must not change the set.
func (n *Node) fullNodes() map[string]bool {
	var full map[string]bool
	if others := n.otherFullNodes.Load(); others != nil {
		full = *others
	}
	// The node's own budget is read afresh, since it has counted every entry up to this moment.
	if _, reported := n.Problems.Get(problem.MemoryFull); !reported && n.config.Memory.Room() >= 0 {
		return full
	}
	withSelf := map[string]bool{n.id: true}
	maps.Copy(withSelf, full)
	return withSelf
}

// checkMemory returns the refusal of a write that stores some points through a directory replica, or nil.
func (n *Node) checkMemory(r *replica, key directory.Key, points []spatial.Point) error {
	full := n.fullNodes()
	// The retry of a write that was applied must get the same reply.
	if len(full) == 0 || len(points) == 0 || r.directory.HasApplied(key) {
		return nil
	}
	state := n.Cluster.Latest()
	for _, group := range groupsToStore(state, r.id.Group, points) {
		for _, m := range state.Group(group).Hosts() {
			if full[m.Node] {
				n.refusedInserts.Add(1)
				return status.Errorf(codes.ResourceExhausted, "node %s is near its memory limit; "+
					"delete points, drop a collection, add a node, or raise --memory-limit", state.NodeName(m.Node))
			}
		}
	}
	return nil
}

// groupsToStore returns the groups that may have to store some points of a directory group.
func groupsToStore(state *catalog.State, directoryGroup uint64, points []spatial.Point) []uint64 {
	g := state.Group(directoryGroup)
	if g == nil {
		return nil
	}
	groups := []uint64{directoryGroup}
	// An update need not say where its point is.
	anywhere := slices.ContainsFunc(points, func(p spatial.Point) bool { return p.At == nil })
	for _, topology := range state.Collection(g.Collection).WriteTopologies() {
		if anywhere {
			groups = append(groups, topology.Shards...)
			continue
		}
		parts, _ := shard.Batch{Insert: points}.Route(topology.Map)
		for i, part := range parts {
			if !part.Empty() {
				groups = append(groups, topology.Shards[i])
			}
		}
	}
	return groups
}
