package balancer

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

const (
	healAfter  = 5 * time.Minute
	mergeAfter = time.Minute
	maxPoints  = 90_000
)

// scenario is a made-up cluster, with a clock of its own, and a planner that watches it.
// A node's id is one letter, so "abc" is a list of nodes.
type scenario struct {
	t       *testing.T
	planner *planner
	now     time.Time

	state   *catalog.State
	running map[job]bool
	gossip  Announcements
	// reports has that of each node that is up, without its replicas.
	reports map[string]cluster.Report
	groups  map[uint64]*fakeGroup
}

// fakeGroup is a group, and what its replicas report.
type fakeGroup struct {
	*catalog.Group
	leader    string
	nonVoters string
	points    int
	changes   uint64
	bytes     int64
	// queryRate is how many queries its leader answers each second.
	queryRate, queries uint64
}

// newScenario returns a cluster of ready nodes, with no group.
func newScenario(t *testing.T, nodes string) *scenario {
	s := &scenario{
		t:       t,
		planner: newPlanner(Config{HealAfter: healAfter, MergeAfter: mergeAfter}),
		now:     time.Unix(1_000_000, 0),
		state:   &catalog.State{LastID: catalog.GroupID},
		running: map[job]bool{},
		reports: map[string]cluster.Report{},
		groups:  map[uint64]*fakeGroup{},
	}
	for _, id := range strings.Split(nodes, "") {
		s.state.Nodes = append(s.state.Nodes, catalog.Node{ID: id, Name: id})
		s.reports[id] = cluster.Report{Ready: true}
	}
	return s
}

func (s *scenario) node(id string) *catalog.Node {
	return &s.state.Nodes[slices.IndexFunc(s.state.Nodes, func(n catalog.Node) bool { return n.ID == id })]
}

// stop makes some nodes stop answering.
func (s *scenario) stop(nodes string) {
	for _, id := range strings.Split(nodes, "") {
		delete(s.reports, id)
	}
}

// setZones gives the nodes, in order, zones of one letter each.
func (s *scenario) setZones(zones string) {
	for i, zone := range strings.Split(zones, "") {
		s.state.Nodes[i].Zone = zone
	}
}

// addGroup adds a group that is led by the first of its nodes.
func (s *scenario) addGroup(kind catalog.Kind, collection uint64, nodes string) *fakeGroup {
	s.state.LastID++
	g := &fakeGroup{Group: &catalog.Group{ID: s.state.LastID, Kind: kind, Collection: collection}, leader: nodes[:1]}
	for _, id := range strings.Split(nodes, "") {
		g.Members = append(g.Members, catalog.Member{Node: id})
	}
	s.state.Groups = append(s.state.Groups, g.Group)
	s.groups[g.ID] = g
	return g
}

// addCollection adds a collection with a shard on each list of nodes. It has no directory, unless a test adds one.
func (s *scenario) addCollection(placements ...string) (*catalog.Collection, []*fakeGroup) {
	s.state.LastID++
	c := &catalog.Collection{ID: s.state.LastID, Topology: &catalog.Topology{}}
	c.MaxShardPoints = maxPoints
	var shards []*fakeGroup
	for _, nodes := range placements {
		g := s.addGroup(catalog.KindShard, c.ID, nodes)
		g.points = maxPoints / 2
		c.Topology.Shards = append(c.Topology.Shards, g.ID)
		shards = append(shards, g)
	}
	s.state.Collections = append(s.state.Collections, c)
	return c, shards
}

// addShards adds a collection of n shards, all on the nodes a, b and c.
func (s *scenario) addShards(n int) (*catalog.Collection, []*fakeGroup) {
	return s.addCollection(slices.Repeat([]string{"abc"}, n)...)
}

// startMove puts a group in the middle of a move of its last replica to a node.
func (g *fakeGroup) startMove(to string) {
	const version = 50
	last := len(g.Members) - 1
	g.Leaving = []catalog.Member{g.Members[last]}
	g.Members[last] = catalog.Member{Node: to, Since: version}
	g.Moving = version
}

func (s *scenario) view() cluster.View {
	view := cluster.View{State: s.state, Reports: map[string]cluster.Report{}}
	for node, report := range s.reports {
		for _, group := range s.state.Groups {
			if _, hosts := group.On(node); !hosts {
				continue
			}
			g := s.groups[group.ID]
			replica := cluster.ReplicaReport{
				Group: g.ID, Term: 1, Leading: g.leader == node, Voting: !strings.Contains(g.nonVoters, node),
				Points: g.points, Changes: g.changes, Bytes: g.bytes,
			}
			if replica.Leading {
				replica.Queries = g.queries
			}
			report.Replicas = append(report.Replicas, replica)
		}
		view.Reports[node] = report
	}
	return view
}

// decisions is all that the planner decided in one round.
type decisions struct {
	moves     []move
	transfers []transfer
	reshards  []reshard
	sweeps    []*catalog.Collection
	cleanup   []catalog.Record
	removals  []catalog.Node
	upgrade   *catalog.RaiseClusterVersion
}

// round lets some time pass, and runs one round. Nothing that the planner decides is carried out.
func (s *scenario) round(elapsed time.Duration) decisions {
	s.now = s.now.Add(elapsed)
	for _, g := range s.groups {
		g.queries += g.queryRate * uint64(elapsed.Seconds())
	}
	p := s.planner
	p.observe(s.view(), s.now, s.running)
	return decisions{
		moves: p.planMoves(), transfers: p.planTransfers(), reshards: p.planReshards(), sweeps: p.planSweeps(),
		cleanup: p.planCleanup(), removals: p.planNodeRemovals(), upgrade: p.planUpgrade(s.gossip),
	}
}

// after shows the planner the cluster as it is, and returns what it decides once it has been so for some time.
func (s *scenario) after(lasting time.Duration) decisions {
	s.round(time.Second)
	return s.round(lasting)
}

func (s *scenario) expect(what string, got []string, want ...string) {
	s.t.Helper()
	if !slices.Equal(got, want) {
		s.t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

// expectMoves checks moves that are written as "abc>abd repair".
func (s *scenario) expectMoves(d decisions, want ...string) {
	s.t.Helper()
	var got []string
	for _, m := range d.moves {
		from := strings.Join(m.group.MemberNodes(), "")
		got = append(got, fmt.Sprintf("%s>%s %s", from, strings.Join(m.to, ""), m.reason))
	}
	s.expect("moves", got, want...)
}

// runScenarios runs each of some tests on a new cluster of the given nodes.
func runScenarios(t *testing.T, nodes string, tests map[string]func(*scenario)) {
	for name, test := range tests {
		t.Run(name, func(t *testing.T) { test(newScenario(t, nodes)) })
	}
}
