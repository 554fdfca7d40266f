// Package node is the process that holds data. It runs the replicas that the catalog assigns to it, and answers the
// calls of other members.
//
// A node starts in these steps.
//
//  1. It opens its data folder, and joins the gossip (node.go).
//  2. If the folder is new, it joins a cluster or takes part in bootstrapping one (bootstrap.go).
//     If not, it checks with the other nodes that the folder is not an older copy (lineage.go).
//  3. It starts its replica of the catalog, if it has one, since no mirror of the catalog can fill without a leader.
//  4. Once its mirror has a state, it starts and deletes its other replicas to match that state (reconcile.go).
//  5. It registers itself in the catalog (register.go), and turns ready once its groups are whole (readiness.go).
//
// The file serve.go lists the calls that a node answers, and the handler of each.
//
// # Invariants
//
// A node's id belongs to its data folder, so a node whose folder is wiped is a new member. A node deletes a replica
// only on the evidence of a state of the catalog that is no older than the node's own start.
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

	"github.com/catchment/catchment/internal/cluster/balancer"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/raftfsm"
)

// Config describes a node.
type Config struct {
	member.Config
	// Data is the path of the data folder.
	Data string
	// Zone is the node's failure domain. The replicas of a group are spread over zones.
	Zone string
	// BootstrapExpect is how many nodes with empty folders bootstrap a cluster together. With 0, this node only joins
	// an existing cluster.
	BootstrapExpect int
	// Rejoin applies to a node that finds, at its start, that it has been decommissioned. The node then empties its
	// folder, and joins as a new member at its next start.
	Rejoin   bool
	Clients  ClientConfig
	Balancer balancer.Config
	// DiskReserve is the free space, in bytes, below which the node is nearly full.
	DiskReserve uint64
	// Memory is the budget that the node keeps to. With nil it has no limit.
	Memory *memory.Budget
	// SnapshotRate and SnapshotAfter are those of a raftfsm.Config.
	SnapshotRate, SnapshotAfter int
}

// Defaults returns the settings that a node has unless it is told otherwise.
func Defaults() Config {
	return Config{
		Clients:       ClientConfig{FrontendConfig: coord.DefaultFrontend()},
		Balancer:      balancer.Config{HealAfter: 5 * time.Minute, MergeAfter: time.Minute},
		DiskReserve:   512 << 20,
		SnapshotRate:  64 << 20,
		SnapshotAfter: 8 << 20,
	}
}

// Node is a running node.
type Node struct {
	*member.Member
	// Frontend is nil unless the node serves clients.
	Frontend *coord.Frontend

	config Config
	id     string
	host   *raftfsm.Host
	server *grpc.Server
	failed chan error

	// ctx ends when the node is closed, and work counts the goroutines that Close waits for.
	ctx  context.Context
	stop context.CancelFunc
	work sync.WaitGroup

	mu       sync.RWMutex
	replicas map[uint64]*replica // The key is the group.
	// replicaAdded is raised after each addition to replicas.
	replicaAdded syncx.Signal

	ready    atomic.Bool
	stopping atomic.Bool
	// coalesceHeartbeats is set once the cluster version shows that every node understands them.
	coalesceHeartbeats atomic.Bool
	// lackingGroups counts the groups that lack a replica on this node's account, or is notChecked.
	lackingGroups atomic.Int64
	lineage       lineage
	cursors       cursorTable
	answerer      answerer

	// countingMemory is held by countMemory.
	countingMemory sync.Mutex
	// otherFullNodes has the ids of the other nodes that are out of memory, as of the last tick.
	otherFullNodes atomic.Pointer[map[string]bool]
	waitingWrites  *admission.Controller
	refusedInserts atomic.Uint64
}

// Start opens the data folder and begins to serve. It does not wait for the node to join a cluster.
func Start(config Config) (*Node, error) {
	if err := config.Check(config.Clients.Listen, config.Clients.HTTP, config.Clients.RESP); err != nil {
		return nil, err
	}
	if config.Data == "" {
		return nil, errors.New("a node needs a data folder; pass --data")
	}
	n := &Node{
		config:   config,
		replicas: map[uint64]*replica{},
		failed:   make(chan error, 1),
		answerer: answerer{
			node:   config.Name,
			slots:  newQuerySlots(config.Name, runtime.GOMAXPROCS(0)),
			memory: config.Memory,
		},
		waitingWrites: newWriteAdmission(config.Memory),
	}
	host, err := raftfsm.Open(raftfsm.Config{
		Dir:           config.Data,
		Network:       (*network)(n),
		Logger:        config.Logger,
		Failed:        n.fail,
		SnapshotRate:  config.SnapshotRate,
		SnapshotAfter: config.SnapshotAfter,

		CoalesceHeartbeats: n.coalesceHeartbeats.Load,
	})
	if err != nil {
		return nil, err
	}
	n.host = host
	n.id = host.Node()
	if err := n.start(); err != nil {
		return nil, errors.Join(err, host.Close())
	}
	return n, nil
}

func (n *Node) start() error {
	self, err := n.loadIdentity()
	if err != nil {
		return err
	}
	stored, err := n.host.Stored()
	if err != nil {
		return err
	}
	if err := n.loadLineage(); err != nil {
		return err
	}
	n.lackingGroups.Store(notChecked)
	// The closure is needed because n.Gossip is not set until Join returns.
	server := rpc.NewServer(n.id, func() string { return n.Gossip.Cluster() })
	n.registerHandlers(server)
	n.Member, err = member.Join(n.config.Config, n.id, self.Cluster, server)
	if err != nil {
		return err
	}
	n.Cluster.RunsReplica = n.runsReplica
	n.Cluster.Lend = n.lend
	if err := n.serveClients(); err != nil {
		return errors.Join(err, n.Member.Close())
	}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.server = server.GRPC()
	n.work.Go(func() { n.run(self, stored) })
	n.work.Go(n.maintain)
	n.work.Go(n.reportDisk)
	n.work.Go(n.watchMemory)
	n.work.Go(n.handOverWhileFull)
	n.work.Go(n.reportSilentMembers)
	n.registerMetrics()
	n.Serve(n.server, http.NewServeMux(), n.Ready)
	n.Follow(n.Ready)
	return nil
}

// run joins a cluster, and then keeps the node's replicas as the catalog says until the node is closed. The list
// stored has the replicas that were on disk at the start.
func (n *Node) run(self identity, stored []raftfsm.ReplicaID) {
	self, err := n.joinCluster(self)
	if err == nil {
		n.config.Logger.Info("in cluster", "cluster", self.Cluster.Cluster, "id", n.id)
		err = n.checkLineage()
	}
	if errors.Is(err, errRolledBack) {
		return // the node stays up, so that it can say why it takes no part
	}
	if err == nil {
		go n.keepMarking()
		n.work.Go(n.keepSavingPeers)
		err = n.startCatalog(self, stored)
	}
	if err != nil && !errors.Is(err, context.Canceled) {
		n.fail(err)
		return
	}
	n.followCatalog(stored)
}

// Ready returns why it is not safe, on this node's account, to stop another. It returns nil if it is.
func (n *Node) Ready() error {
	switch {
	case n.stopping.Load():
		return errors.New("stopping")
	case n.Gossip.Cluster() == "":
		return fmt.Errorf("waiting to join a cluster, or for %d nodes to bootstrap one", n.config.BootstrapExpect)
	}
	if err := n.host.DiskFault(); err != nil {
		return err
	}
	return n.checkReplicas()
}

// Failed receives an error after which the node must stop.
func (n *Node) Failed() <-chan error { return n.failed }

// fail reports a fatal error, unless one is already waiting to be received.
func (n *Node) fail(err error) {
	select {
	case n.failed <- err:
	default:
	}
}

// Drain transfers the leadership of every group to another node, so that a stop costs no election.
func (n *Node) Drain(ctx context.Context) {
	const tries, pause = 3, 50 * time.Millisecond
	n.stopping.Store(true)
	var all sync.WaitGroup
	if n.Frontend != nil {
		// The requests under way do not need this node to lead, so they finish while it hands over.
		all.Go(func() { n.Frontend.Drain(ctx) })
	}
	for _, r := range n.runningReplicas() {
		all.Go(func() {
			for range tries {
				if !r.raft.Leading() || len(r.raft.Status().Voters) <= 1 {
					return
				}
				if err := r.raft.HandOver(ctx, nil); err != nil {
					syncx.Sleep(ctx, pause)
				}
			}
		})
	}
	all.Wait()
}

// Close stops the node at once.
func (n *Node) Close() error {
	n.stopping.Store(true)
	var err error
	if n.Frontend != nil {
		err = n.Frontend.Close()
	}
	n.server.Stop()
	n.stop()
	err = errors.Join(err, n.Member.Close())
	n.work.Wait()
	return errors.Join(err, n.host.Close())
}

// network adapts a Node to raftfsm.Network.
type network Node

// Send delivers a Raft message. Urgent ones have a lane of their own, so that they do not queue behind log entries.
func (n *network) Send(ctx context.Context, node string, urgent bool, message []byte) ([]byte, error) {
	if err := n.lineage.admitRaftMessage(); err != nil {
		return nil, err
	}
	call := calls.RaftBulk
	if urgent {
		call = calls.RaftUrgent
	}
	send := func(ctx context.Context, method rpc.Method, request []byte) ([]byte, error) {
		return n.Pool.Call(ctx, node, method, request)
	}
	reply, err := call.Do(ctx, n.Cluster.Latest(), send, message)
	if err == nil {
		n.lineage.noteContact()
	}
	return reply, err
}
