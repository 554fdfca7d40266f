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

var errDismissed = errors.New("the replica is no longer wanted")

// replica is a replica of any kind, from when the node learns of it.
type replica struct {
	id      raftfsm.ReplicaID
	dismiss context.CancelCauseFunc
	started chan struct{} // closed once raft and writer are set
	stopped chan struct{}
	raft    *raftfsm.Replica
	moving  sync.Mutex // so that a move that has been replaced cannot undo the next

	catalog *catalog.Machine

	participant *participant.Machine
	store       participant.Store // one of the next two
	shard       *shard.Shard
	directory   *directory.Directory
	writer      *commit.Writer
	noting      atomic.Bool
	census      census

	// These belong to tend.
	changes, compacted uint64
}

func (r *replica) isRunning() bool {
	select {
	case <-r.started:
		return true
	default:
		return false
	}
}

// launch starts a replica in the background, once any earlier one of its group has gone.
func (n *Node) launch(g *catalog.Group, since uint64, c *catalog.Collection) *replica {
	ctx, dismiss := context.WithCancelCause(n.ctx)
	r := &replica{id: raftfsm.ReplicaID{Group: g.ID, Since: since}, dismiss: dismiss, started: make(chan struct{}), stopped: make(chan struct{})}
	machine := r.build(g, c)
	n.mu.Lock()
	earlier := n.replicas[g.ID]
	n.replicas[g.ID] = r
	n.mu.Unlock()
	n.assigned.Broadcast()
	n.work.Go(func() {
		defer close(r.stopped)
		if earlier != nil {
			<-earlier.stopped
		}
		var err error
		if r.raft, err = n.host.Start(r.id, machine, members(g.InitialMembers)); err != nil {
			n.fail(err)
			<-n.ctx.Done()
			return
		}
		n.run(ctx, r)
		if errors.Is(context.Cause(ctx), errDismissed) {
			n.destroy(r)
		}
	})
	return r
}

func members(of []catalog.Member) (converted []raftfsm.Member) {
	for _, m := range of {
		converted = append(converted, raftfsm.Member(m))
	}
	return converted
}

func (r *replica) build(g *catalog.Group, c *catalog.Collection) raftfsm.Machine {
	switch g.Kind {
	case catalog.KindCatalog:
		r.catalog = catalog.NewMachine()
		return r.catalog
	case catalog.KindDirectory:
		r.directory = directory.New(c.Dimensions)
		r.store = r.directory
	default:
		r.shard = shard.New(c.Topology.Map.Space(), spatial.Options{ReverseK: c.ReverseK})
		r.store = r.shard
	}
	r.participant = participant.New(g.ID, r.store)
	return r.participant
}

func (n *Node) destroy(r *replica) {
	if err := n.host.Destroy(r.id); err != nil {
		n.fail(err)
	}
	if r.participant != nil {
		defer r.participant.Close()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.replicas[r.id.Group] == r {
		delete(n.replicas, r.id.Group)
	}
}

// run does a replica's own work until ctx ends.
func (n *Node) run(ctx context.Context, r *replica) {
	var work sync.WaitGroup
	defer work.Wait()
	if r.directory != nil {
		r.writer = &commit.Writer{Group: r.id.Group, Cluster: n.Cluster, Replica: r.raft, Participant: r.participant, Directory: r.directory}
		work.Go(func() { r.writer.Run(ctx) })
	}
	close(r.started)
	if r.catalog != nil {
		n.govern(ctx, r)
		return
	}
	for {
		r.participant.ApplyCommitted(n.Cluster.Latest())
		select {
		case <-r.participant.Wakeups:
		case <-ctx.Done():
			return
		}
	}
}

// govern runs the steward for as long as the replica leads the catalog, each time that it does.
func (n *Node) govern(ctx context.Context, r *replica) {
	for ctx.Err() == nil {
		changed := r.raft.Changed()
		term, endTerm := context.WithCancel(ctx)
		go func() {
			defer endTerm()
			select {
			case <-changed:
			case <-term.Done():
			}
		}()
		for term.Err() == nil && r.raft.Leading() && n.found(term, r) != nil {
			syncx.Sleep(term, 50*time.Millisecond)
		}
		if r.raft.Leading() {
			n.config.Logger.Info("leading the catalog")
			balancer.Run(term, n.Cluster, n.config.Balancer, n.config.Logger)
		}
		<-term.Done()
	}
}

// found makes the catalog's first record, unless it has one.
func (n *Node) found(ctx context.Context, r *replica) error {
	if _, err := r.raft.Lead(ctx); err != nil {
		return err
	}
	if state, err := r.catalog.State(); err != nil || state.Bootstrapped() {
		return err
	}
	record := new(catalog.Bootstrap)
	for _, id := range n.Gossip.Self().InitialVoters {
		name, _ := n.Gossip.Locate(id)
		record.Nodes = append(record.Nodes, catalog.Node{ID: id, Name: name})
	}
	_, err := n.Cluster.Propose(ctx, catalog.Record{Bootstrap: record})
	return err
}
