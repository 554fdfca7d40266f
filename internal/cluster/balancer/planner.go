package balancer

import (
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
)

const (
	// upGrace is how long a node is ready before it is given more work.
	upGrace = time.Second
	// downGrace is how long a node is down before a move stops waiting for it.
	downGrace = 2 * time.Second
)

// planner makes the balancer's decisions. It does no I/O and reads no clock, so what it decides is a function of
// the views that it has been shown, and of their times.
//
// Each round calls observe, and then every plan method once. None may be skipped, because their timers restart
// after a round in which they are not asked.
type planner struct {
	config Config

	// These describe the current round.
	view    cluster.View
	running map[job]bool
	// serving has the catalog's group, and the groups that serve reads.
	serving []*catalog.Group
	nodes   map[string]nodeHealth
	// blockedSplits says, for each collection that should split and cannot, why not.
	blockedSplits []string

	// These are kept from round to round.
	timers timers
	stats  map[uint64]*groupStats // of each serving group
	// reshardBytes has the memory that each running resharding job was planned to need.
	reshardBytes map[job]int64
}

// nodeHealth is what the planner makes of a node.
type nodeHealth struct {
	// down is true if the node did not answer in this round or its disk is stalled, and downFor says for how long.
	down    bool
	downFor time.Duration
	// full is true if the node's disk or memory is full, or nearly.
	full bool
	// available is true if the node can be given more replicas or leaders.
	available bool
	// replaced is true if the node has lost its disk, and has come back under another id.
	replaced bool
	// lost is true if the node's replicas should be rebuilt elsewhere.
	lost bool
}

func newPlanner(config Config) *planner {
	return &planner{config: config, stats: map[uint64]*groupStats{}, reshardBytes: map[job]int64{}}
}

// observe starts a round. running has the jobs that were running just before the view's state was read.
func (p *planner) observe(view cluster.View, now time.Time, running map[job]bool) {
	p.view = view
	p.running = running
	p.serving = view.State.ServingGroups()
	p.timers.startRound(now)
	p.nodes = map[string]nodeHealth{}
	for i, n := range view.State.Nodes {
		p.nodes[n.ID] = p.assess(n, view.State.Nodes[i+1:])
	}
	p.updateStats()
}

// assess judges a node. later has the nodes that registered after it.
func (p *planner) assess(n catalog.Node, later []catalog.Node) nodeHealth {
	var h nodeHealth
	report, answered := p.view.Reports[n.ID]
	if !answered || report.Has(problem.DiskStalled) {
		h.down = true
		h.downFor = p.timers.heldFor(nodeDown{n.ID})
	}
	h.full = n.Full || report.Has(problem.DiskFull) || report.Has(problem.MemoryFull)
	if report.CanStore() && !n.Draining && !h.full {
		h.available = p.timers.heldFor(nodeReady{n.ID}) >= upGrace
	}
	// Names are unique among running members. So if a newer node has this one's name, this one will not be back,
	// and there is no need to wait for HealAfter.
	h.replaced = h.downFor > downGrace && slices.ContainsFunc(later, func(other catalog.Node) bool {
		return other.Name == n.Name && p.view.Reports[other.ID].Ready
	})
	h.lost = n.Draining || h.replaced || h.downFor > p.config.HealAfter
	return h
}

func (p *planner) available(node string) bool { return p.nodes[node].available }

// leader returns the node that leads a group, or "".
func (p *planner) leader(group uint64) string {
	node, _ := p.view.Leader(group)
	return node
}

// obsoleteJobs returns the running jobs whose work is no longer wanted.
func (p *planner) obsoleteJobs() []job {
	var obsolete []job
	for j := range p.running {
		switch j.kind {
		case kindMove:
			if g := p.view.State.Group(j.id); g == nil || g.Moving != j.version {
				obsolete = append(obsolete, j)
			}
		case kindReshard:
			if p.view.State.Collection(j.id) == nil {
				obsolete = append(obsolete, j)
			}
		}
	}
	return obsolete
}
