package balancer

import (
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/spatial"
)

func (s *scenario) expectSweep(d decisions, want bool) {
	s.t.Helper()
	if got := len(d.sweeps) > 0; got != want {
		s.t.Errorf("a sweep is planned: %v, want %v", got, want)
	}
}

func (s *scenario) addMovingCollection() (*catalog.Collection, *fakeGroup) {
	c, shards := s.addCollection("abc")
	c.DriftWindows[0].Drift = spatial.Drift{Terms: [4]float64{0, 30, 0, 0}}
	return c, shards[0]
}

func TestSweeps(t *testing.T) {
	runScenarios(t, "abc", map[string]func(*scenario){
		"points that neither move nor expire are never swept": func(s *scenario) {
			c, _ := s.addCollection("abc")
			c.LastCommit = 9
			s.expectSweep(s.after(time.Hour), false)
		},
		"a collection is swept once a point may have expired": func(s *scenario) {
			c, _ := s.addCollection("abc")
			c.Bounds.Expiry = float64(s.now.Unix() + 60)
			s.expectSweep(s.after(58*time.Second), false)
			s.expectSweep(s.round(time.Second), true)
			s.running[sweepJob(c.ID)] = true
			s.expectSweep(s.round(time.Second), false)
			clear(s.running)
			c.Hidden = true
			s.expectSweep(s.round(time.Second), false)
		},
		"a large collection rests longer after each sweep": func(s *scenario) {
			c, shards := s.addCollection("abc")
			c.Bounds.Expiry = 1
			shards[0].points = 2_000_000
			s.expectSweep(s.after(9*time.Second), false)
			s.expectSweep(s.round(time.Second), true)
			c.SweptAt++
			s.expectSweep(s.after(9*time.Second), false)
		},
		"moving points are swept when they have been written": func(s *scenario) {
			c, _ := s.addMovingCollection()
			s.expectSweep(s.after(time.Hour), false)
			c.SweptAt = 8
			c.LastCommit = 9
			s.expectSweep(s.after(time.Second), false)
			s.expectSweep(s.round(time.Second), true)
		},
		"moving points are swept when they are read": func(s *scenario) {
			_, shard := s.addMovingCollection()
			shard.queryRate = 1
			s.expectSweep(s.after(time.Minute), true)
		},
	})
}
