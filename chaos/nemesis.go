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

// nemesis inflicts faults on a cluster, and heals it. The name is from Jepsen.
type nemesis struct {
	*procs.Cluster
	random        *rand.Rand
	scheduleLog   io.Writer
	workload      *workload
	nodes         []string
	respAddresses []string                 // where the first members serve Redis's protocol
	leaving       string                   // the node that is being decommissioned
	orders        map[string]*fault.Orders // the faults that each member is told to simulate
	mayDie        map[string]bool          // the members whose death is expected

	inflicted  map[string]int
	outages    []time.Duration
	recoveries map[string][]time.Duration
	starved    time.Duration
}

var coordinators = []string{"c1", "c2"}

func newNemesis(e episode, scheduleLog io.Writer) *nemesis {
	// Short logs cause many snapshots, and make followers that fall behind need one.
	flags := []string{"--snapshot-after", "40000"}
	if e.growth {
		flags = append(flags, "--merge-after", "500ms")
	}
	return &nemesis{
		Cluster:     &procs.Cluster{Programs: e.programs, Folder: e.folder, NodeFlags: flags, NodesServeClients: true},
		random:      rand.New(rand.NewPCG(e.seed, 1)),
		scheduleLog: scheduleLog,
		nodes:       []string{"n1", "n2", "n3"},
		orders:      map[string]*fault.Orders{},
		mayDie:      map[string]bool{},
		inflicted:   map[string]int{},
		recoveries:  map[string][]time.Duration{},
	}
}

func (n *nemesis) members() []string { return slices.Concat(n.nodes, coordinators) }

func (n *nemesis) start(ctx context.Context) error {
	n.respAddresses = n.Ports(len(n.members()))
	for i, name := range n.members() {
		n.Member(name).Flags = []string{"--resp", n.respAddresses[i]}
	}
	return n.Start(ctx, n.members()...)
}

// note writes a line to the log of the schedule.
func (n *nemesis) note(format string, args ...any) {
	fmt.Fprintln(n.scheduleLog, time.Now().Format("15:04:05.000"), fmt.Sprintf(format, args...))
}

func (n *nemesis) anyNode() string { return n.nodes[n.random.IntN(len(n.nodes))] }

// hold lets a fault last for a random time, which is usually longer than an election takes.
func (n *nemesis) hold(ctx context.Context) error {
	syncx.Sleep(ctx, 300*time.Millisecond+time.Duration(n.random.Int64N(int64(2500*time.Millisecond))))
	return ctx.Err()
}

// leader returns the node that leads some group of a kind.
func (n *nemesis) leader(ctx context.Context, kind string) string {
	// These are drawn first, so that the rest of the schedule does not depend on the status.
	fallback := n.anyNode()
	pick := n.random.Int()
	status, _ := n.workload.clients[0].Status(ctx)
	groups := slices.DeleteFunc(status.GetGroups(), func(g *api.GroupStatus) bool {
		return g.GetKind() != kind || g.GetLeader() == ""
	})
	if len(groups) == 0 {
		return fallback
	}
	return groups[pick%len(groups)].GetLeader()
}

func (n *nemesis) anyLeader(ctx context.Context) string {
	return n.leader(ctx, []string{"catalog", "directory", "shard"}[n.random.IntN(3)])
}

// kill signals all the members before it waits for any, so that they die at the same moment.
func (n *nemesis) kill(names ...string) {
	n.note("kill %v", names)
	for _, name := range names {
		n.mayDie[name] = true
		n.Member(name).Signal(syscall.SIGKILL)
	}
	for _, name := range names {
		n.Member(name).Kill()
	}
}

// inject changes which faults some members simulate, and tells them.
func (n *nemesis) inject(ctx context.Context, names []string, change func(*fault.Orders)) {
	for _, name := range names {
		o := cmp.Or(n.orders[name], new(fault.Orders))
		change(o)
		n.orders[name] = o
		n.mayDie[name] = n.mayDie[name] || o.Crash != "" || o.FailSync
		body, _ := json.Marshal(o)
		n.note("%s: %s", name, body)
		// A member that has only just started may not be listening yet.
		_ = syncx.Poll(ctx, 10*time.Millisecond, func() bool {
			_, err := n.Member(name).Request(ctx, http.MethodPost, "/chaos", string(body))
			return err == nil || !n.Member(name).Running()
		})
	}
}

// block drops everything that some members send to others.
func (n *nemesis) block(ctx context.Context, from, to []string) {
	// Calls identify a member by its name, and gossip by its address.
	aliases := func(names []string) (all []string) {
		for _, name := range names {
			all = append(all, name, n.Member(name).Gossip)
		}
		return all
	}
	n.inject(ctx, from, func(o *fault.Orders) { o.Mute = append(o.Mute, aliases(to)...) })
	n.inject(ctx, to, func(o *fault.Orders) { o.Deaf = append(o.Deaf, aliases(from)...) })
}

// partition blocks traffic both ways between two sets of members.
func (n *nemesis) partition(ctx context.Context, some, others []string) {
	n.block(ctx, some, others)
	n.block(ctx, others, some)
}

func (n *nemesis) allBut(names ...string) []string {
	return slices.DeleteFunc(n.members(), func(name string) bool { return slices.Contains(names, name) })
}

// until waits for a condition, and fails if ctx ends first.
func until(ctx context.Context, what string, done func() bool) error {
	if err := syncx.Poll(ctx, 20*time.Millisecond, done); err != nil {
		return fmt.Errorf("gave up waiting until %s", what)
	}
	return nil
}

// awaitDeath waits until a node has died, and cancels the others' crashes.
func (n *nemesis) awaitDeath(ctx context.Context) error {
	err := until(ctx, "a node dies as ordered", func() bool {
		return slices.ContainsFunc(n.nodes, func(name string) bool { return !n.Member(name).Running() })
	})
	n.inject(ctx, n.nodes, func(o *fault.Orders) { o.Crash = "" })
	return err
}

// inflictAll inflicts faults one after another, with a short healthy time before each.
func (n *nemesis) inflictAll(ctx context.Context, steps []step) error {
	for _, s := range steps {
		slept := syncx.Sleep(ctx, 300*time.Millisecond)
		if !slept {
			return ctx.Err()
		}
		if err := n.inflict(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

// inflict inflicts one fault, and then heals the cluster.
func (n *nemesis) inflict(ctx context.Context, s step) error {
	n.note("== %s", s.name)
	n.inflicted[s.name]++
	if err := s.inflict(ctx, n); err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	n.note("heal")
	if err := n.heal(ctx); err != nil {
		return fmt.Errorf("after %s: %w", s.name, err)
	}
	return nil
}

// heal ends every fault, and waits until the cluster serves.
func (n *nemesis) heal(ctx context.Context) error {
	for _, name := range n.members() {
		n.Member(name).Signal(syscall.SIGCONT)
	}
	n.inject(ctx, slices.Collect(maps.Keys(n.orders)), func(o *fault.Orders) { *o = fault.Orders{} })
	clear(n.orders)

	// Restart the members that died as expected. Any other death fails the episode.
	for _, name := range n.members() {
		m := n.Member(name)
		if _, err := m.Request(ctx, http.MethodGet, "/livez", ""); err != nil && n.mayDie[name] {
			m.Kill() // it may be just about to exit
		}
		if m.Running() {
			continue
		}
		if !n.mayDie[name] {
			return fmt.Errorf("%s died by itself: %w\n%s", name, m.Wait(), m.Tail())
		}
		if err := m.Start(); err != nil {
			return err
		}
	}
	clear(n.mayDie)

	if err := n.finishLeaving(ctx); err != nil {
		return err
	}
	if err := n.Await(ctx, n.members()...); err != nil {
		return err
	}
	_, err := n.workload.awaitService(ctx)
	return err
}

// logged counts the occurrences of a text in the logs of all members, past and present.
func (n *nemesis) logged(text string) (count int) {
	for _, name := range slices.Concat([]string{"n1", "n2", "n3", "n4"}, coordinators) {
		count += strings.Count(n.Member(name).Output(), text)
	}
	return count
}

// checkLogs returns an error if a log has something that no fault explains.
func (n *nemesis) checkLogs() error {
	// hashicorp/raft panics by design if a failed sync loses its term or its vote.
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
