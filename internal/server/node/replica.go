package node

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/cluster/balancer"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/commit"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/raftfsm"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// errUnassigned is the cause with which a replica is cancelled when its data must be deleted. A replica that is
// cancelled because the node is closing keeps its data.
var errUnassigned = errors.New("the replica is no longer assigned to this node")

// replica is the node's replica of a group of any kind. It exists from when the node learns of the assignment.
type replica struct {
	id     raftfsm.ReplicaID
	cancel context.CancelCauseFunc
	// started is closed once raft and writer are set, and stopped once the replica's goroutine has ended.
	started chan struct{}
	stopped chan struct{}
	raft    *raftfsm.Replica
	// reconfigureMu orders changes of voters, so that a move that has been replaced cannot undo its successor.
	reconfigureMu sync.Mutex

	// catalog is set for a replica of the catalog, and none of the fields after it are.
	catalog *catalog.Machine

	participant *participant.Machine
	// store is either shard or directory, whichever is set.
	store     participant.Store
	shard     *shard.Shard
	directory *directory.Directory
	// writer is set for a directory.
	writer *commit.Writer

	// trimming is true while trimDecisions runs for this replica.
	trimming atomic.Bool
	// copier belongs to the goroutine that has set trimming.
	copier   decisionCopier
	counts   pointCounts
	activity shardActivity
}

// newReplica returns a replica with an empty state machine. The collection is nil for the catalog.
func newReplica(g *catalog.Group, since uint64, collection *catalog.Collection) *replica {
	r := &replica{
		id:      raftfsm.ReplicaID{Group: g.ID, Since: since},
		started: make(chan struct{}),
		stopped: make(chan struct{}),
	}
	switch g.Kind {
	case catalog.KindCatalog:
		r.catalog = catalog.NewMachine()
		return r
	case catalog.KindDirectory:
		r.directory = directory.New(collection.Dimensions)
		r.store = r.directory
	default:
		r.shard = shard.New(collection.Topology.Map.Space(), spatial.Options{ReverseK: collection.ReverseK})
		r.store = r.shard
	}
	r.participant = participant.New(g.ID, r.store)
	return r
}

// machineOf returns a replica's state machine. The context ends when the replica is cancelled.
func (n *Node) machineOf(ctx context.Context, r *replica) raftfsm.Machine {
	if r.catalog != nil {
		return r.catalog
	}
	if n.config.Memory == nil {
		return r.participant
	}
	return budgetedMachine{Machine: r.participant, node: n, replica: r, ctx: ctx}
}

func (r *replica) isRunning() bool {
	select {
	case <-r.started:
		return true
	default:
		return false
	}
}

// propose appends an entry to the log of a shard or directory group, and waits until this replica has applied it.
func (r *replica) propose(ctx context.Context, entry []byte) error {
	result, err := r.raft.Propose(ctx, entry)
	if failure, ok := result.(error); ok {
		return failure
	}
	return err
}

// startReplica adds a replica to the node, and runs it in the background until it is cancelled.
func (n *Node) startReplica(g *catalog.Group, since uint64, collection *catalog.Collection) *replica {
	r := newReplica(g, since, collection)
	ctx, cancel := context.WithCancelCause(n.ctx)
	r.cancel = cancel

	n.mu.Lock()
	previous := n.replicas[g.ID]
	n.replicas[g.ID] = r
	n.mu.Unlock()
	n.replicaAdded.Broadcast()

	n.work.Go(func() {
		defer close(r.stopped)
		if previous != nil {
			// The host runs one replica of a group at a time, and reconcile has already cancelled the previous one.
			<-previous.stopped
		}
		var err error
		r.raft, err = n.host.Start(r.id, n.machineOf(ctx, r), raftMembers(g.InitialMembers))
		// A replica that waits for memory stops waiting when it is cancelled.
		if err != nil && !errors.Is(err, context.Canceled) {
			// The replica must not count as stopped while the node runs, or a successor would start over its data.
			n.fail(err)
			<-n.ctx.Done()
			return
		}
		if err == nil {
			n.runReplica(ctx, r)
		}
		if errors.Is(context.Cause(ctx), errUnassigned) {
			n.destroyReplica(r)
		}
	})
	return r
}

func raftMembers(members []catalog.Member) []raftfsm.Member {
	var converted []raftfsm.Member
	for _, m := range members {
		converted = append(converted, raftfsm.Member(m))
	}
	return converted
}

// runReplica does a replica's background work until ctx ends.
func (n *Node) runReplica(ctx context.Context, r *replica) {
	var work sync.WaitGroup
	defer work.Wait()
	if r.directory != nil {
		r.writer = &commit.Writer{
			Group:       r.id.Group,
			Cluster:     n.Cluster,
			Replica:     r.raft,
			Participant: r.participant,
			Directory:   r.directory,
			Reachable:   n.Cluster.Reachable,
		}
		work.Go(func() { r.writer.Run(ctx) })
	}
	close(r.started)
	if r.catalog != nil {
		for ctx.Err() == nil {
			n.runCatalogTerm(ctx, r)
		}
		return
	}
	// A batch can be applied once both it and its commit record are here. Either arrival causes a wakeup.
	for {
		r.participant.ApplyCommitted(n.Cluster.Latest())
		select {
		case <-r.participant.Wakeups:
		case <-ctx.Done():
			return
		}
	}
}

// runCatalogTerm returns at the catalog's next change of leadership. Until then, if this replica is the leader, it
// bootstraps the catalog if need be and runs the balancer.
func (n *Node) runCatalogTerm(ctx context.Context, r *replica) {
	leadershipChanged := r.raft.Changed()
	ctx, endTerm := context.WithCancel(ctx)
	go func() {
		defer endTerm()
		select {
		case <-leadershipChanged:
		case <-ctx.Done():
		}
	}()
	for ctx.Err() == nil && r.raft.Leading() {
		if err := n.bootstrapCatalog(ctx, r); err == nil {
			break
		}
		syncx.Sleep(ctx, 50*time.Millisecond)
	}
	if r.raft.Leading() {
		n.config.Logger.Info("leading the catalog")
		balancer.Run(ctx, n.Cluster, n.config.Balancer, n.Problems, n.config.Logger)
	}
	<-ctx.Done()
}

// destroyReplica deletes a replica's data, and removes it from the node.
func (n *Node) destroyReplica(r *replica) {
	if err := n.host.Destroy(r.id); err != nil {
		n.fail(err)
	}
	n.mu.Lock()
	// A successor may already have taken its place.
	if n.replicas[r.id.Group] == r {
		delete(n.replicas, r.id.Group)
	}
	n.mu.Unlock()
	if r.participant != nil {
		r.participant.Close()
	}
}
