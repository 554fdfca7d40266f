package raftfsm

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// listMachine is a Machine whose state is the list of its entries.
type listMachine struct {
	mu      sync.Mutex
	entries []string
}

func (l *listMachine) Apply(_ uint64, entry []byte) any {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = append(l.entries, string(entry))
	return len(l.entries)
}

func (l *listMachine) all() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries)
}

func (l *listMachine) Snapshot() func(io.Writer) error {
	entries := l.all()
	return func(w io.Writer) error { return json.NewEncoder(w).Encode(entries) }
}

func (l *listMachine) Restore(r io.Reader) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return json.NewDecoder(r).Decode(&l.entries)
}

// testNode is a host with one replica of group 1. It is also that host's Network.
type testNode struct {
	*Replica
	cluster   *testCluster
	dir       string
	machine   *listMachine
	isolated  bool          // guarded by cluster.mu
	freeSpace atomic.Uint64 // if not 0, this replaces the disk's

	groupMessages, coalescedMessages atomic.Int64 // how many of each it has sent
	longestMessage                   atomic.Int64
}

// testCluster connects nodes in memory.
type testCluster struct {
	t     *testing.T
	nodes []*testNode

	separateHeartbeats atomic.Bool

	mu      sync.Mutex
	running map[string]*testNode
}

func (n *testNode) Send(ctx context.Context, node string, _ bool, message []byte) ([]byte, error) {
	n.countMessage(message)
	n.cluster.mu.Lock()
	to := n.cluster.running[node]
	if to == nil || to.isolated || n.isolated {
		n.cluster.mu.Unlock()
		return nil, errors.New("unreachable")
	}
	host := to.host
	n.cluster.mu.Unlock()

	// As over a real network, the caller can give up on a handler that hangs.
	var reply []byte
	handled := make(chan error, 1)
	go func() {
		var err error
		reply, err = host.Handle(ctx, message)
		handled <- err
	}()
	select {
	case err := <-handled:
		return reply, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// isolate cuts the node off from all others, or reconnects it.
func (n *testNode) isolate(isolated bool) {
	n.cluster.mu.Lock()
	defer n.cluster.mu.Unlock()
	n.isolated = isolated
}

func (n *testNode) open() (*Host, error) {
	return Open(Config{
		Dir:           n.dir,
		Network:       n,
		Logger:        slog.New(slog.DiscardHandler),
		Failed:        func(error) {},
		SnapshotAfter: 1 << 30, // the tests take their own snapshots

		CoalesceHeartbeats: func() bool { return !n.cluster.separateHeartbeats.Load() },

		measureDisk: func(string) (uint64, error) { return cmp.Or(n.freeSpace.Load(), math.MaxInt64), nil },
	})
}

func (n *testNode) start(h *Host, since uint64, initialVoters []Member) error {
	n.machine = new(listMachine)
	r, err := h.Start(ReplicaID{Group: 1, Since: since}, n.machine, initialVoters)
	if err != nil {
		return errors.Join(err, h.Close())
	}
	n.cluster.mu.Lock()
	defer n.cluster.mu.Unlock()
	n.Replica = r
	n.cluster.running[h.Node()] = n
	return nil
}

func (n *testNode) close() {
	n.cluster.mu.Lock()
	running := n.cluster.running[n.self.Node] != nil
	delete(n.cluster.running, n.self.Node)
	n.cluster.mu.Unlock()
	if running {
		check(n.cluster.t, n.host.Close())
	}
}

func (n *testNode) restart() error {
	n.close()
	h, err := n.open()
	if err != nil {
		return err
	}
	return n.start(h, n.id.Since, nil)
}

// newCluster starts some nodes, of which the first few bootstrap the group. The others wait to be added.
func newCluster(t *testing.T, nodes, voters int) *testCluster {
	t.Parallel()
	c := &testCluster{t: t, running: map[string]*testNode{}}
	var hosts []*Host
	var initialVoters []Member
	for i := range nodes {
		n := &testNode{cluster: c, dir: t.TempDir()}
		h, err := n.open()
		check(t, err)
		c.nodes = append(c.nodes, n)
		hosts = append(hosts, h)
		if i < voters {
			initialVoters = append(initialVoters, Member{Node: h.Node()})
		}
	}
	// The first node campaigns at once, so it starts last.
	for i, n := range slices.Backward(c.nodes) {
		var since uint64
		if i >= voters {
			since = 1
		}
		check(t, n.start(hosts[i], since, initialVoters))
		t.Cleanup(n.close)
	}
	return c
}

func (c *testCluster) await(what string, done func() bool) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), time.Minute)
	defer cancel()
	if err := syncx.Poll(ctx, 5*time.Millisecond, done); err != nil {
		c.t.Fatal("gave up waiting until", what)
	}
}

// leader returns a node that has just passed a quorum check.
func (c *testCluster) leader() *testNode {
	var i int
	c.await("there is a leader", func() bool {
		i = slices.IndexFunc(c.nodes, func(n *testNode) bool { return n.CheckQuorum(c.t.Context()) == nil })
		return i >= 0
	})
	return c.nodes[i]
}

func (c *testCluster) follower() *testNode {
	leader := c.leader()
	i := slices.IndexFunc(c.nodes, func(n *testNode) bool { return n != leader })
	return c.nodes[i]
}

// write commits some entries, and returns the leader.
func (c *testCluster) write(count int) *testNode {
	leader := c.leader()
	for committed := 0; committed < count; {
		entry := fmt.Appendf(nil, "entry-%04d", len(leader.machine.all()))
		if _, err := leader.Propose(c.t.Context(), entry); err != nil {
			leader = c.leader()
			continue
		}
		committed++
	}
	return leader
}

func (c *testCluster) awaitEntries(n *testNode, want []string) {
	c.t.Helper()
	c.await("a replica has every entry", func() bool { return slices.Equal(n.machine.all(), want) })
}
