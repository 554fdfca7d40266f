package balancer

import (
	"fmt"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
)

// expectReshards checks decisions that are written as a kind and an index, such as "merge 0".
func (s *scenario) expectReshards(d decisions, want ...string) {
	s.t.Helper()
	names := map[reshardKind]string{
		refitHalo: "refit", mergeShards: "merge", splitHotShard: "hot", splitDirectory: "directory",
		splitLargeShard: "large",
	}
	var got []string
	for _, r := range d.reshards {
		got = append(got, fmt.Sprint(names[r.kind], " ", r.index))
	}
	s.expect("reshards", got, want...)
}

// settleRates runs rounds until the planner's moving averages have reached the groups' rates.
func (s *scenario) settleRates() {
	s.round(time.Second)
	s.round(10 * rateSmoothing)
}

func (s *scenario) addDirectory(c *catalog.Collection, ids int) {
	g := s.addGroup(catalog.KindDirectory, c.ID, "abc")
	g.points = ids
	c.Topology.Directory = append(c.Topology.Directory, catalog.Range{Group: g.ID})
}

func TestSplitBySize(t *testing.T) {
	runScenarios(t, "abc", map[string]func(*scenario){
		"a shard splits once it is over its limit": func(s *scenario) {
			_, shards := s.addShards(2)
			shards[1].points = maxPoints
			s.expectReshards(s.after(time.Hour))
			shards[1].points++
			s.expectReshards(s.round(0), "large 1")
		},
		"one that could not be split is tried again only after writes and a pause": func(s *scenario) {
			_, shards := s.addShards(1)
			shards[0].points = maxPoints + 1
			s.expectReshards(s.round(0), "large 0")
			s.expectReshards(s.round(time.Hour))
			shards[0].changes++
			s.expectReshards(s.round(0), "large 0")
			shards[0].changes++
			s.expectReshards(s.round(time.Second))
		},
		"one whose job failed is tried again at once": func(s *scenario) {
			c, shards := s.addShards(1)
			shards[0].points = maxPoints + 1
			s.round(0)
			s.planner.noteFailures([]job{sweepJob(c.ID)})
			s.expectReshards(s.round(0))
			s.planner.noteFailures([]job{reshardJob(c.ID)})
			s.expectReshards(s.round(0), "large 0")
		},
		"a directory range splits, but after a large shard": func(s *scenario) {
			c, shards := s.addShards(1)
			s.addDirectory(c, 8*maxPoints)
			s.addDirectory(c, 8*maxPoints+1)
			shards[0].points = maxPoints + 1
			s.expectReshards(s.round(0), "large 0")
			s.expectReshards(s.round(0), "directory 1")
		},
		"a collection has only so many shards, however many nodes there are": func(s *scenario) {
			_, shards := s.addShards(limits.Shards)
			shards[0].points = maxPoints + 1
			for i := 0; !s.state.HasRoomToSplit(groupsPerSplit); i++ {
				s.state.Nodes = append(s.state.Nodes, catalog.Node{ID: fmt.Sprint(i)})
			}
			s.expectReshards(s.round(0))
		},
		"only two collections are resharded at once": func(s *scenario) {
			for range 4 {
				_, shards := s.addShards(1)
				shards[0].points = maxPoints + 1
			}
			s.running[reshardJob(s.state.Collections[0].ID)] = true
			s.expectReshards(s.round(0), "large 0")
		},
	})
}

func TestASplitWaits(t *testing.T) {
	for name, block := range map[string]func(*scenario, *catalog.Collection){
		"for a job":      func(s *scenario, c *catalog.Collection) { s.running[reshardJob(c.ID)] = true },
		"for cleanup":    func(_ *scenario, c *catalog.Collection) { c.Next = &catalog.Topology{} },
		"for a leader":   func(s *scenario, c *catalog.Collection) { s.groups[c.Topology.Shards[1]].leader = "" },
		"for more nodes": func(s *scenario, _ *catalog.Collection) { s.addShards(s.state.NodeReplicas()*5/4 - 3) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newScenario(t, "abc")
			c, shards := s.addShards(2)
			shards[0].points = maxPoints + 1
			block(s, c)
			s.expectReshards(s.round(0))
		})
	}
}

func TestSplitByLoad(t *testing.T) {
	for name, c := range map[string]struct {
		points           int
		rate, otherRates uint64
		lasting          time.Duration
		want             []string
	}{
		"a hot shard": {
			points: 40_000, rate: 6000, otherRates: 1000, lasting: 16 * time.Second, want: []string{"hot 0"},
		},
		"one that has not been so long": {points: 40_000, rate: 6000, otherRates: 1000, lasting: 14 * time.Second},
		"one with few points":           {points: 1999, rate: 6000, otherRates: 1000, lasting: time.Minute},
		"one under the least rate":      {points: 40_000, rate: 4900, lasting: time.Minute},
		"one among others that are hot": {points: 40_000, rate: 20_000, otherRates: 5100, lasting: time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScenario(t, "abc")
			_, shards := s.addShards(3)
			shards[0].points = c.points
			shards[0].queryRate = c.rate
			shards[1].queryRate = c.otherRates
			shards[2].queryRate = c.otherRates
			s.settleRates()
			s.expectReshards(s.round(c.lasting), c.want...)
			s.expectReshards(s.round(time.Second)) // a shard that has just been examined rests
		})
	}
}

func TestAChangeCountsOnceTowardsTheRate(t *testing.T) {
	s := newScenario(t, "abc")
	_, shards := s.addShards(1)
	shards[0].changes = 3_000_000 // from before this planner started
	s.round(time.Second)
	shards[0].changes += 60 * 300
	s.round(time.Minute)
	if rate := s.planner.stats[shards[0].ID].rate; rate < 299 || rate > 301 {
		t.Errorf("the rate is %v, want 300", rate)
	}
}

func TestAReplicaThatReturnsAddsNothingToTheRate(t *testing.T) {
	s := newScenario(t, "abc")
	_, shards := s.addShards(1)
	shards[0].changes = 3_000_000
	s.round(time.Second)
	report := s.reports["c"]
	s.stop("c")
	s.round(time.Second)
	s.reports["c"] = report
	s.round(time.Second)
	if rate := s.planner.stats[shards[0].ID].rate; rate != 0 {
		t.Errorf("the rate is %v, want 0", rate)
	}
}

func TestMerge(t *testing.T) {
	const small = maxPoints/6 - 1
	for name, c := range map[string]struct {
		points, minShards int
		rate              uint64
		lasting           time.Duration
		want              []string
	}{
		"two small shards":          {points: small, minShards: 2, lasting: 2 * mergeAfter, want: []string{"merge 1"}},
		"two that have just shrunk": {points: small, lasting: mergeAfter / 2},
		"two that are too large":    {points: small + 1, lasting: 2 * mergeAfter},
		"two that are in use":       {points: small, rate: 300, lasting: 2 * mergeAfter},
		"two of too few":            {points: small, minShards: 3, lasting: 2 * mergeAfter},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScenario(t, "abc")
			collection, shards := s.addShards(3)
			collection.MinShards = c.minShards
			for _, g := range shards[1:] {
				g.points = c.points
				g.queryRate = c.rate
			}
			s.settleRates()
			s.expectReshards(s.round(c.lasting), c.want...)
		})
	}
}

func TestHaloRefit(t *testing.T) {
	const turnover = 2*(maxPoints/2) + 100
	runScenarios(t, "abc", map[string]func(*scenario){
		"a halo is checked each time that the points have turned over, but not often": func(s *scenario) {
			_, shards := s.addShards(2)
			shards[1].changes = turnover
			s.expectReshards(s.round(0))
			shards[1].changes++
			s.expectReshards(s.round(time.Hour), "refit 1")
			s.expectReshards(s.round(time.Hour))
			shards[1].changes *= 2
			s.expectReshards(s.round(time.Hour), "refit 1")
			shards[1].changes *= 2
			s.expectReshards(s.round(mergeAfter))
		},
		"a lone shard has no halo": func(s *scenario) {
			_, shards := s.addShards(1)
			shards[0].changes = 2 * turnover
			s.expectReshards(s.round(0))
		},
	})
}
