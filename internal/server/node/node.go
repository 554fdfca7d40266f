// Package node is the process that holds data: it runs the replicas that the
// catalog gives it, and answers the calls of other members.
//
// # Invariants
//
// A node has the id of its data folder. It deletes a replica only on the word of
// a catalog state that is no older than the node's own start.
package node

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/balancer"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/raftfsm"
)

// Config describes a node.
type Config struct {
	member.Config
	Data string
	Zone string
	// BootstrapExpect is how many nodes with empty folders found a cluster
	// together. With 0, this node only joins one.
	BootstrapExpect int
	// Rejoin makes a node that finds at its start that it was decommissioned empty its folder, and join anew.
	Rejoin   bool
	Balancer balancer.Config
	// DiskReserve is the free space, in bytes, below which the node refuses inserts.
	DiskReserve uint64
	// SnapshotRate and SnapshotAfter are those of a raftfsm.Config.
	SnapshotRate, SnapshotAfter int
}

// Defaults returns the settings that a node has unless it is told otherwise.
func Defaults() Config {
	return Config{
		Balancer:    balancer.Config{HealAfter: 5 * time.Minute, MergeAfter: time.Minute},
		DiskReserve: 512 << 20, SnapshotRate: 64 << 20, SnapshotAfter: 8 << 20,
	}
}

// Node is a running node.
type Node struct {
	*member.Member
	config Config
	id     string
	host   *raftfsm.Host
	server *grpc.Server
	failed chan error

	ctx  context.Context
	stop context.CancelFunc
	work sync.WaitGroup

	mu       sync.RWMutex
	replicas map[uint64]*replica // by group
	assigned syncx.Signal

	ready, stopping atomic.Bool
	scans           scans
	// answering keeps the runnable goroutines few, so that heartbeats get their turn.
	answering chan struct{}
}

// Start opens the data folder, and begins to serve.
func Start(config Config) (n *Node, err error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	if config.Data == "" {
		return nil, errors.New("a node needs a data folder; pass --data")
	}
	n = &Node{config: config, replicas: map[uint64]*replica{}, failed: make(chan error, 1), answering: make(chan struct{}, 8*runtime.GOMAXPROCS(0))}
	host, err := raftfsm.Open(raftfsm.Config{
		Dir: config.Data, Network: (*network)(n), Logger: config.Logger, Failed: n.fail,
		SnapshotRate: config.SnapshotRate, SnapshotAfter: config.SnapshotAfter,
	})
	if err != nil {
		return nil, err
	}
	n.host, n.id = host, host.Node()
	if err := n.start(); err != nil {
		return nil, errors.Join(err, host.Close())
	}
	return n, nil
}

func (n *Node) start() error {
	me, err := n.recall()
	if err != nil {
		return err
	}
	stored, err := n.host.Stored()
	if err != nil {
		return err
	}
	server := rpc.NewServer(n.id, func() string { return n.Gossip.Cluster() })
	n.handle(server)
	if n.Member, err = member.Join(n.config.Config, n.id, me.Cluster, server); err != nil {
		return err
	}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.server = server.GRPC()
	n.work.Go(func() { n.live(me, stored) })
	n.work.Go(n.tend)
	n.observe()
	n.Serve(n.server, http.NewServeMux(), n.Ready)
	return nil
}

// Ready says why the node should not count as available, or returns nil. It
// turns ready once every replica has caught up with the node's start.
func (n *Node) Ready() error {
	switch {
	case n.stopping.Load():
		return errors.New("stopping")
	case n.Gossip.Cluster() == "":
		return fmt.Errorf("waiting to join a cluster, or for %d nodes to found one", n.config.BootstrapExpect)
	case !n.ready.Load():
		return errors.New("catching up")
	}
	return nil
}

// Failed receives an error after which the node must stop.
func (n *Node) Failed() <-chan error { return n.failed }

func (n *Node) fail(err error) {
	select {
	case n.failed <- err:
	default:
	}
}

// Drain hands the lead of every group to another node, so that a stop costs no election.
func (n *Node) Drain(ctx context.Context) {
	n.stopping.Store(true)
	var all sync.WaitGroup
	for _, r := range n.running() {
		all.Go(func() {
			for try := 0; try < 3 && r.raft.Leading() && len(r.raft.Status().Voters) > 1; try++ {
				if r.raft.HandOver(ctx, nil) != nil {
					syncx.Sleep(ctx, 50*time.Millisecond)
				}
			}
		})
	}
	all.Wait()
}

// Close stops the node at once.
func (n *Node) Close() error {
	n.stopping.Store(true)
	n.server.Stop()
	n.stop()
	err := n.Member.Close()
	n.work.Wait()
	return errors.Join(err, n.host.Close())
}

// network is a Node as raftfsm sees it.
type network Node

func (n *network) Send(ctx context.Context, node string, urgent bool, message []byte) ([]byte, error) {
	if urgent {
		return n.Pool.Call(ctx, node, cluster.RaftUrgent, message)
	}
	return n.Pool.Call(ctx, node, cluster.RaftBulk, message)
}
