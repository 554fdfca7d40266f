package node

// A node keeps count of what its replicas hold, and reports the problem MemoryFull once its budget has no room.
// Gossip carries that to the other nodes, and the leaders of directory groups then refuse inserts (room.go).

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

const (
	// replicaBytes is what an empty replica takes, mostly in the stacks of its goroutines.
	replicaBytes = 80 << 10
	// A node that was full stays so until it has room for 1/fullMarginDivisor of its limit, so that it does not flap.
	fullMarginDivisor = 64
	// smallSnapshotBytes is the need below which a snapshot is loaded without a reservation.
	smallSnapshotBytes = 256 << 10
	// backfillGrowth is how many times larger plain points are in an index than in a batch, rounded up.
	backfillGrowth = 3
	// replicasPerTick bounds the cost of counting. Between two counts, entries are added as they are applied.
	replicasPerTick = 400
	// maxListed is how many pieces of waiting work a problem's message names.
	maxListed = 3
)

// watchMemory keeps the node's budget and its problems with memory up to date, until the node is closed.
func (n *Node) watchMemory() {
	budget := n.config.Memory
	var ticksToCount int
	for syncx.Tick(n.ctx, 1) {
		n.noteFullNodes()
		if budget == nil {
			continue
		}
		if ticksToCount == 0 {
			ticksToCount = 1 + n.countMemory()/replicasPerTick
		}
		ticksToCount--
		var full string
		if _, wasFull := n.Problems.Get(problem.MemoryFull); memoryFull(budget.Room(), budget.Limit(), wasFull) {
			full = fmt.Sprintf("it stores %s, and needs the rest of its limit of %s to work in, so inserts are refused",
				memory.MiB(budget.Stored()), memory.MiB(budget.Limit()))
		}
		n.Problems.Update(problem.MemoryFull, full)
		n.Problems.Update(problem.MemoryAwaited, describeWaiting(budget.Waiting(), budget.Limit()))
	}
}

// memoryFull reports whether a node with so much room should refuse inserts.
func memoryFull(room, limit int64, wasFull bool) bool {
	if wasFull {
		return room < limit/fullMarginDivisor
	}
	return room < 0
}

// describeWaiting returns the message for some work that waits for memory, or "" if there is none.
func describeWaiting(waiting []string, limit int64) string {
	if len(waiting) == 0 {
		return ""
	}
	list := strings.Join(waiting[:min(len(waiting), maxListed)], "; ")
	if len(waiting) > maxListed {
		list += fmt.Sprintf("; and %d more", len(waiting)-maxListed)
	}
	return fmt.Sprintf("too little of the limit of %s is free: %s", memory.MiB(limit), list)
}

// countMemory tells the budget what the replicas hold now, and returns how many there are.
func (n *Node) countMemory() int {
	// Without the lock, a count that began earlier could replace one that includes a replica that has just loaded.
	n.countingMemory.Lock()
	defer n.countingMemory.Unlock()
	state := n.Cluster.Latest()
	var stored, largest int
	replicas := n.allReplicas()
	for _, r := range replicas {
		copied, total := r.bytes()
		stored += total
		if copied > largest && !isRetired(state, r.id.Group) {
			largest = copied
		}
	}
	// Rebuilds take turns when memory is short. Building a run takes a quarter more than the run itself.
	n.config.Memory.SetUsage(memory.Usage{Stored: int64(stored), Rebuild: int64(largest + largest/4)})
	return len(replicas)
}

// isRetired reports whether a group gets no more writes, and only waits to be discarded.
func isRetired(state *catalog.State, group uint64) bool {
	g := state.Group(group)
	if g == nil {
		return true
	}
	c := state.Collection(g.Collection)
	written := func(t *catalog.Topology) bool { return t.Has(group) }
	return c != nil && len(c.Past) > 0 && !slices.ContainsFunc(c.WriteTopologies(), written)
}

// bytes returns how much of a replica a merge or a snapshot copies, and how much memory it holds in all.
func (r *replica) bytes() (copied, total int) {
	var rest int
	switch {
	case r.shard != nil:
		copied, rest = r.shard.Bytes()
	case r.directory != nil:
		copied, rest = r.directory.Bytes()
	default:
		return 0, replicaBytes
	}
	prepared := r.participant.PreparedBytes()
	if r.participant.AppliedVersion() == 0 {
		// A split is filling it. Counting the result now keeps inserts from taking the memory that the split needs.
		prepared *= backfillGrowth
	}
	return copied, replicaBytes + copied + rest + prepared
}

// budgetedMachine is the state machine of a shard or directory, held to the node's budget. It is a raftfsm.Admitter.
type budgetedMachine struct {
	*participant.Machine
	node    *Node
	replica *replica
	// ctx ends when the replica is cancelled.
	ctx context.Context
}

// Apply counts an entry at once, since a tick's worth of large points could use much of the headroom.
func (m budgetedMachine) Apply(index uint64, entry []byte) any {
	m.node.config.Memory.Grow(int64(len(entry)))
	return m.Machine.Apply(index, entry)
}

var errMemoryExhausted = errors.New("it has too little memory to catch up")

// AdmitBacklog keeps a node from being killed by what larger nodes accepted while it was away.
func (m budgetedMachine) AdmitBacklog() error {
	if m.node.config.Memory.Exhausted() {
		return errMemoryExhausted
	}
	return nil
}

// AdmitSnapshot waits until there is memory to load a snapshot.
func (m budgetedMachine) AdmitSnapshot(content io.Reader) (done func(), err error) {
	need, err := m.replica.bytesToLoad(content)
	// What the replica holds now is dropped first.
	_, held := m.replica.bytes()
	need -= held
	if err != nil || need < smallSnapshotBytes {
		return func() {}, nil //nolint:nilerr // Restoring it fails in the same way, and says why.
	}
	what := "loading " + m.node.Cluster.Latest().Describe(m.replica.id.Group)
	reservation, err := m.node.config.Memory.Load(m.ctx, what, int64(need))
	if err != nil {
		return nil, err
	}
	return func() {
		m.node.countMemory()
		reservation.End()
	}, nil
}

// bytesToLoad reads a snapshot, and returns the most memory that the replica needs while it is restored from that.
func (r *replica) bytesToLoad(snapshot io.Reader) (int, error) {
	need, err := participant.SkipPrepared(snapshot)
	if err != nil {
		return 0, err
	}
	err = codec.ReadBlocks(snapshot, func(page []byte) error {
		// A shard holds its pages until it has built their run. A directory's hash table is as large as its records.
		need += 2 * len(page)
		if r.shard == nil {
			return nil
		}
		batch, err := shard.DecodeBatch(page)
		need += len(batch.Insert) * r.loadingOverhead()
		return err
	})
	return need, err
}

// loadingOverhead returns what a point of a shard takes while it is loaded, beyond twice its encoded size.
func (r *replica) loadingOverhead() int {
	const (
		coordinateBytes = 8
		// Each copy has the offset of the point's id, and the builder has a reference to it and its share of the tree.
		indexBytes = 32
	)
	space := r.shard.Space()
	if space.Width() == space.Dimensions() {
		return indexBytes
	}
	// A place on the sphere is kept as a vector too.
	return indexBytes + 2*coordinateBytes*space.Width()
}
