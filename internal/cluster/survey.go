package cluster

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// Report is how a node stands.
type Report struct {
	Stopping  bool            `json:"stopping"`
	Ready     bool            `json:"ready"`
	FreeBytes uint64          `json:"free_bytes"`
	Replicas  []ReplicaReport `json:"replicas"` // in order of group
}

// ReplicaReport is how a replica stands.
type ReplicaReport struct {
	Group          uint64 `json:"group"`
	Leading        bool   `json:"leading"`
	Voting         bool   `json:"voting"`
	Term           uint64 `json:"term"`
	Applied        uint64 `json:"applied"`  // an index of its log
	AppliedVersion uint64 `json:"revealed"` // a version
	Prepared       int    `json:"staged"`
	Points         int    `json:"points"` // with the halo
	// Queries and Changes count what a shard has answered and revealed since it started.
	Queries uint64 `json:"questions"`
	Changes uint64 `json:"changes"`
	Error   string `json:"error,omitempty"`
}

// View is a state of the catalog, and the reports of those of its nodes that answered.
type View struct {
	State   *catalog.State
	Reports map[string]Report
}

// View asks the nodes of a state how they stand.
func (c *Client) View(ctx context.Context, state *catalog.State) View {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	var mu sync.Mutex
	var all sync.WaitGroup
	s := View{state, map[string]Report{}}
	for _, n := range state.Nodes {
		all.Go(func() {
			if report, err := Inspect.On(ctx, c, n.ID, struct{}{}); err == nil {
				mu.Lock()
				defer mu.Unlock()
				s.Reports[n.ID] = report
			}
		})
	}
	all.Wait()
	return s
}

// Replica returns the report of a group's replica on a node, if it is running.
func (s View) Replica(group uint64, node string) (ReplicaReport, bool) {
	all := s.Reports[node].Replicas
	if i, ok := slices.BinarySearchFunc(all, group, func(r ReplicaReport, id uint64) int { return cmp.Compare(r.Group, id) }); ok {
		return all[i], true
	}
	return ReplicaReport{}, false
}

// Leader returns the node that leads a group, or "", and its report.
func (s View) Leader(group uint64) (node string, report ReplicaReport) {
	for _, m := range s.State.Group(group).Hosts() {
		if r, _ := s.Replica(group, m.Node); r.Leading && r.Term > report.Term {
			node, report = m.Node, r
		}
	}
	return node, report
}

// Leads returns how many groups each node leads.
func (s View) Leads() map[string]int {
	leads := map[string]int{}
	for _, g := range s.State.Groups {
		if node, _ := s.Leader(g.ID); node != "" {
			leads[node]++
		}
	}
	return leads
}
