package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/procs"
)

// step is a kind of fault. It returns when the fault has lasted long enough, and
// leaves the mending to its caller.
type step struct {
	name    string
	inflict func(context.Context, *nemesis) error
}

// nemesis does things to a cluster.
type nemesis struct {
	*procs.Cluster
	random   *rand.Rand
	journal  io.Writer
	workload *workload
	nodes    []string
	leaving  string // the node that is being decommissioned
	orders   map[string]*fault.Orders
	doomed   map[string]bool // the members that may die

	inflicted map[string]int
	outages   []time.Duration
}

var coordinators = []string{"c1", "c2"}

func newNemesis(e episode, journal io.Writer) *nemesis {
	// Short logs make for many snapshots, and laggards that need one.
	flags := []string{"--snapshot-after", "40000"}
	if e.growth {
		flags = append(flags, "--merge-after", "500ms")
	}
	return &nemesis{
		Cluster: &procs.Cluster{Programs: e.programs, Folder: e.folder, NodeFlags: flags},
		random:  rand.New(rand.NewPCG(e.seed, 1)), journal: journal, nodes: []string{"n1", "n2", "n3"},
		orders: map[string]*fault.Orders{}, doomed: map[string]bool{}, inflicted: map[string]int{},
	}
}

func (n *nemesis) members() []string { return slices.Concat(n.nodes, coordinators) }

func (n *nemesis) start(ctx context.Context) error { return n.Start(ctx, n.members()...) }

func (n *nemesis) note(format string, args ...any) {
	fmt.Fprintln(n.journal, time.Now().Format("15:04:05.000"), fmt.Sprintf(format, args...))
}

func (n *nemesis) anyNode() string { return n.nodes[n.random.IntN(len(n.nodes))] }

// hold lets a fault last: sometimes less than an election takes, and mostly more.
func (n *nemesis) hold(ctx context.Context) error {
	syncx.Sleep(ctx, 300*time.Millisecond+time.Duration(n.random.Int64N(int64(2500*time.Millisecond))))
	return ctx.Err()
}

// leader returns the node that leads some group of a kind.
func (n *nemesis) leader(ctx context.Context, kind string) string {
	fallback, pick := n.anyNode(), n.random.Int() // drawn first, so that the schedule does not depend on the answer
	status, _ := n.workload.clients[0].Status(ctx)
	groups := slices.DeleteFunc(status.GetGroups(), func(g *api.GroupStatus) bool { return g.GetKind() != kind || g.GetLeader() == "" })
	if len(groups) == 0 {
		return fallback
	}
	return groups[pick%len(groups)].GetLeader()
}

func (n *nemesis) anyLeader(ctx context.Context) string {
	return n.leader(ctx, []string{"catalog", "directory", "shard"}[n.random.IntN(3)])
}

func (n *nemesis) kill(names ...string) {
	n.note("kill %v", names)
	for _, name := range names {
		n.doomed[name] = true
		n.Member(name).Signal(syscall.SIGKILL)
	}
	for _, name := range names {
		n.Member(name).Kill()
	}
}

// order changes the orders of some members, and sends them.
func (n *nemesis) order(ctx context.Context, names []string, change func(*fault.Orders)) {
	for _, name := range names {
		o := cmp.Or(n.orders[name], new(fault.Orders))
		change(o)
		n.orders[name] = o
		n.doomed[name] = n.doomed[name] || o.Crash != "" || o.FailSync
		body, _ := json.Marshal(o)
		n.note("%s: %s", name, body)
		// One that has only just started may not be listening yet.
		_ = syncx.Poll(ctx, 10*time.Millisecond, func() bool {
			_, err := n.Member(name).Request(ctx, http.MethodPost, "/chaos", string(body))
			return err == nil || !n.Member(name).Running()
		})
	}
}

// block stops all that some members send to others.
func (n *nemesis) block(ctx context.Context, from, to []string) {
	aliases := func(names []string) (all []string) {
		for _, name := range names {
			all = append(all, name, n.Member(name).Gossip)
		}
		return all
	}
	n.order(ctx, from, func(o *fault.Orders) { o.Mute = append(o.Mute, aliases(to)...) })
	n.order(ctx, to, func(o *fault.Orders) { o.Deaf = append(o.Deaf, aliases(from)...) })
}

func (n *nemesis) part(ctx context.Context, some, others []string) {
	n.block(ctx, some, others)
	n.block(ctx, others, some)
}

func (n *nemesis) allBut(names ...string) []string {
	return slices.DeleteFunc(n.members(), func(name string) bool { return slices.Contains(names, name) })
}

// until waits for a condition that must come about.
func until(ctx context.Context, what string, done func() bool) error {
	if syncx.Poll(ctx, 20*time.Millisecond, done) != nil {
		return fmt.Errorf("gave up waiting until %s", what)
	}
	return nil
}

// awaitDeath waits until a node has died, and calls off the others' crashes.
func (n *nemesis) awaitDeath(ctx context.Context) error {
	err := until(ctx, "a node dies as ordered", func() bool {
		return slices.ContainsFunc(n.nodes, func(name string) bool { return !n.Member(name).Running() })
	})
	n.order(ctx, n.nodes, func(o *fault.Orders) { o.Crash = "" })
	return err
}

func (n *nemesis) inflict(ctx context.Context, s step) error {
	n.note("== %s", s.name)
	n.inflicted[s.name]++
	if err := s.inflict(ctx, n); err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	n.note("mend")
	if err := n.mend(ctx); err != nil {
		return fmt.Errorf("after %s: %w", s.name, err)
	}
	return nil
}

// mend ends every fault, and waits until the cluster serves.
func (n *nemesis) mend(ctx context.Context) error {
	for _, name := range n.members() {
		n.Member(name).Signal(syscall.SIGCONT)
	}
	n.order(ctx, slices.Collect(maps.Keys(n.orders)), func(o *fault.Orders) { *o = fault.Orders{} })
	clear(n.orders)
	for _, name := range n.members() {
		m := n.Member(name)
		if _, err := m.Request(ctx, http.MethodGet, "/livez", ""); err != nil && n.doomed[name] {
			m.Kill() // it may be in the act of dying
		}
		if m.Running() {
			continue
		}
		if !n.doomed[name] {
			return fmt.Errorf("%s died by itself: %w\n%s", name, m.Wait(), m.Tail())
		}
		if err := m.Start(); err != nil {
			return err
		}
	}
	clear(n.doomed)
	if err := cmp.Or(n.finishLeaving(ctx), n.Await(ctx, n.members()...)); err != nil {
		return err
	}
	_, err := n.workload.awaitService(ctx)
	return err
}

// logged counts a text in the logs of all members that there have been.
func (n *nemesis) logged(text string) (count int) {
	for _, name := range slices.Concat([]string{"n1", "n2", "n3", "n4"}, coordinators) {
		count += strings.Count(n.Member(name).Output(), text)
	}
	return count
}

// complaints returns an error if a log has something that no fault excuses.
func (n *nemesis) complaints() error {
	// Raft panics if the term or the vote is what a failed sync loses.
	if n.logged("panic: ") > n.logged("panic: failed to save") {
		return errors.New("a process panicked")
	}
	for _, text := range []string{"DATA RACE", "fatal error", "damaged", "has stopped:"} {
		if n.logged(text) > 0 {
			return fmt.Errorf("a log says %q", text)
		}
	}
	return nil
}
