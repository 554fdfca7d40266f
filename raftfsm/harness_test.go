package raftfsm

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// list is a machine that keeps its entries.
type list struct {
	mu       sync.Mutex
	entries  []string
	restores int
}

func (l *list) Apply(_ uint64, entry []byte) any {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = append(l.entries, string(entry))
	return len(l.entries)
}

func (l *list) all() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries)
}

func (l *list) Snapshot() func(io.Writer) error {
	entries := l.all()
	return func(w io.Writer) error { return json.NewEncoder(w).Encode(entries) }
}

func (l *list) Restore(r io.Reader) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.restores++
	return json.NewDecoder(r).Decode(&l.entries)
}

// site is a host with one replica of group 1.
type site struct {
	*Replica
	net     *network
	dir     string
	machine *list
	cut     bool
}

// network joins sites in memory.
type network struct {
	t     *testing.T
	mu    sync.Mutex
	sites []*site
	hosts map[string]*site
}

func (s *site) Send(ctx context.Context, node string, _ bool, message []byte) ([]byte, error) {
	s.net.mu.Lock()
	to := s.net.hosts[node]
	if to == nil || to.cut || s.cut {
		s.net.mu.Unlock()
		return nil, errors.New("unreachable")
	}
	host := to.host
	s.net.mu.Unlock()
	return host.Handle(ctx, message)
}

func (s *site) sever(cut bool) {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	s.cut = cut
}

func (s *site) open() (*Host, error) {
	return Open(Config{Dir: s.dir, Network: s, Logger: slog.New(slog.DiscardHandler), Failed: func(error) {}, SnapshotAfter: 1 << 30})
}

func (s *site) start(h *Host, since uint64, founders []Member) error {
	s.machine = new(list)
	r, err := h.Start(ReplicaID{1, since}, s.machine, founders)
	if err != nil {
		return errors.Join(err, h.Close())
	}
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	s.Replica, s.net.hosts[h.Node()] = r, s
	return nil
}

func (s *site) close() {
	s.net.mu.Lock()
	running := s.net.hosts[s.self.Node] != nil
	delete(s.net.hosts, s.self.Node)
	s.net.mu.Unlock()
	if running {
		check(s.net.t, s.host.Close())
	}
}

func (s *site) restart() error {
	s.close()
	h, err := s.open()
	if err != nil {
		return err
	}
	return s.start(h, s.id.Since, nil)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newNetwork has n sites, of which the first few found the group.
func newNetwork(t *testing.T, n, founding int) *network {
	t.Parallel()
	net := &network{t: t, hosts: map[string]*site{}}
	var hosts []*Host
	var founders []Member
	for i := range n {
		s := &site{net: net, dir: t.TempDir()}
		h, err := s.open()
		check(t, err)
		if net.sites, hosts = append(net.sites, s), append(hosts, h); i < founding {
			founders = append(founders, Member{Node: h.Node()})
		}
	}
	for i, s := range slices.Backward(net.sites) {
		check(t, s.start(hosts[i], uint64(i/founding), founders))
		t.Cleanup(s.close)
	}
	return net
}

func (n *network) await(what string, done func() bool) {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), time.Minute)
	defer cancel()
	if syncx.Poll(ctx, 5*time.Millisecond, done) != nil {
		n.t.Fatal("gave up waiting until", what)
	}
}

// leader returns a site that a majority has just confirmed.
func (n *network) leader() (leader *site) {
	n.await("there is a leader", func() bool {
		return slices.ContainsFunc(n.sites, func(s *site) bool { leader = s; return s.CheckQuorum(n.t.Context()) == nil })
	})
	return leader
}

func (n *network) follower() *site {
	leader := n.leader()
	return n.sites[slices.IndexFunc(n.sites, func(s *site) bool { return s != leader })]
}

// write commits so many entries, and returns the leader.
func (n *network) write(count int) *site {
	leader := n.leader()
	for i := 0; i < count; i++ {
		if _, err := leader.Propose(n.t.Context(), fmt.Appendf(nil, "entry-%04d", len(leader.machine.all()))); err != nil {
			leader, i = n.leader(), i-1
		}
	}
	return leader
}

func (n *network) awaitSame(s *site, want []string) {
	n.t.Helper()
	n.await("a replica has every entry", func() bool { return slices.Equal(s.machine.all(), want) })
}
