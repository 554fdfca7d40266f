package balancer

import (
	"reflect"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/gossip"
)

const latest = catalog.LatestClusterVersion

// newUpgradedScenario returns a cluster at version 1 whose members all understand the latest version.
func newUpgradedScenario(t *testing.T) *scenario {
	s := newScenario(t, "abc")
	for _, n := range s.state.Nodes {
		s.gossip.Alive = append(s.gossip.Alive, gossip.Metadata{Node: n.ID, Name: n.Name, MaxClusterVersion: latest})
	}
	s.gossip.Alive = append(s.gossip.Alive, gossip.Metadata{Name: "c1", MaxClusterVersion: latest})
	return s
}

func TestWhatBlocksAnUpgrade(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*scenario)
		want   []string
	}{
		"nothing": {change: func(*scenario) {}},
		"an old node": {
			change: func(s *scenario) { s.gossip.Alive[1].MaxClusterVersion = 0 },
			want:   []string{"node b understands only version 1; upgrade it"},
		},
		"an old coordinator": {
			change: func(s *scenario) { s.gossip.Alive[3].MaxClusterVersion = 0 },
			want:   []string{"coordinator c1 understands only version 1; upgrade it"},
		},
		"an old node that has yet to register": {
			change: func(s *scenario) {
				s.gossip.Alive = append(s.gossip.Alive, gossip.Metadata{Node: "d", Name: "d"})
			},
			want: []string{"node d understands only version 1; upgrade it"},
		},
		"not an old node that was decommissioned": {change: func(s *scenario) {
			s.gossip.Alive = append(s.gossip.Alive, gossip.Metadata{Node: "d", Name: "d"})
			s.state.Removed = []string{"d"}
		}},
		"a node that does not answer": {
			change: func(s *scenario) { s.stop("b") },
			want:   []string{"node b is down; start it, or decommission it"},
		},
		"a node that gossip has not heard from": {
			change: func(s *scenario) { s.gossip.Alive = s.gossip.Alive[1:] },
			want:   []string{"node a is down; start it, or decommission it"},
		},
		"a hold": {
			change: func(s *scenario) { s.gossip.Alive[2].HoldClusterVersion = 1 },
			want:   []string{"node c has --hold-cluster-version 1; restart it without that"},
		},
		"not a hold at the new version": {change: func(s *scenario) { s.gossip.Alive[2].HoldClusterVersion = latest }},
		"an old coordinator that has just gone": {
			change: func(s *scenario) { s.gossip.Departed = []gossip.Metadata{{Name: "c2"}} },
			want:   []string{"coordinator c2 understands only version 1, and has been gone for less than 1m0s"},
		},
		"not a new coordinator that has just gone": {
			change: func(s *scenario) {
				s.gossip.Departed = []gossip.Metadata{{Name: "c2", MaxClusterVersion: latest}}
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newUpgradedScenario(t)
			c.change(s)
			s.expect("blockers", s.gossip.Blockers(s.view(), latest), c.want...)
			if raised := s.after(time.Hour).upgrade != nil; raised != (c.want == nil) {
				t.Errorf("the version is raised: %v", raised)
			}
		})
	}
}

func TestTheVersionRisesOnceGossipHasHadTimeToSpread(t *testing.T) {
	s := newUpgradedScenario(t)
	if d := s.after(upgradeDelay - time.Millisecond); d.upgrade != nil {
		t.Error("it rose too soon")
	}
	want := &catalog.RaiseClusterVersion{To: latest, Nodes: []string{"a", "b", "c"}}
	if got := s.round(time.Millisecond).upgrade; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	s.state.RaisedTo = latest
	if d := s.after(time.Hour); d.upgrade != nil {
		t.Errorf("it rose again: %+v", d.upgrade)
	}
}

func TestAMemberThatIsTooOldIsReportedOnce(t *testing.T) {
	s := newUpgradedScenario(t)
	s.gossip.Alive[3].MaxClusterVersion = 0
	s.expect("at version 1", s.gossip.TooOld(s.state))
	s.state.RaisedTo = latest
	s.round(time.Second)
	s.expect("at first", s.planner.newlyTooOld(s.gossip),
		"coordinator c1 understands only version 1, and cannot serve; upgrade it")
	s.round(time.Second)
	s.expect("later", s.planner.newlyTooOld(s.gossip))
}

func TestTheVersionAtBootstrap(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Announcements)
		want   int // 0 leaves the field out, so that the first release can read the record
	}{
		"all are new":          {change: func(*Announcements) {}, want: latest},
		"a voter is old":       {change: func(a *Announcements) { a.Alive[0].MaxClusterVersion = 0 }},
		"a voter is silent":    {change: func(a *Announcements) { a.Alive = a.Alive[1:] }},
		"a voter holds":        {change: func(a *Announcements) { a.Alive[0].HoldClusterVersion = 1 }},
		"a coordinator is old": {change: func(a *Announcements) { a.Alive[3].MaxClusterVersion = 0 }},
	} {
		s := newUpgradedScenario(t)
		c.change(&s.gossip)
		want := &catalog.Bootstrap{Nodes: s.state.Nodes, ClusterVersion: c.want}
		if got := planBootstrap(s.state.Nodes, s.gossip); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
