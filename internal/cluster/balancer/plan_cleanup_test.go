package balancer

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

// expectCleanup checks records by their JSON.
func (s *scenario) expectCleanup(d decisions, want ...string) {
	s.t.Helper()
	var got []string
	for _, record := range d.cleanup {
		data, _ := json.Marshal(record)
		got = append(got, string(data))
	}
	s.expect("cleanup", got, want...)
}

func TestCleanup(t *testing.T) {
	runScenarios(t, "abcdef", map[string]func(*scenario){
		"a pending topology goes once it has no job": func(s *scenario) {
			c, _ := s.addCollection("abc")
			c.Next = &catalog.Topology{ID: 7}
			s.running[reshardJob(c.ID)] = true
			s.expectCleanup(s.after(time.Hour))
			clear(s.running)
			s.expectCleanup(s.round(0), `{"discard":{"collection":2,"shape":7,"prepared":true}}`)
		},
		"a past topology goes once its versions cannot be read": func(s *scenario) {
			c, _ := s.addCollection("abc")
			c.Past = []*catalog.Topology{{ID: 7}}
			s.expectCleanup(s.after(cluster.VersionRetention))
			s.expectCleanup(s.round(time.Second), `{"discard":{"collection":2,"shape":7}}`)
		},
		"a restore goes once none of its collections is written": func(s *scenario) {
			first, _ := s.addCollection("abc")
			second, _ := s.addCollection("abc")
			s.addCollection("abc") // idle too, but not hidden
			for _, c := range []*catalog.Collection{first, second} {
				c.Hidden = true
				c.Request = "restore"
			}
			s.expectCleanup(s.after(restoreTimeout))
			second.LastCommit++
			s.expectCleanup(s.after(restoreTimeout))
			s.expectCleanup(s.round(time.Second),
				`{"drop":{"collection":2,"if_hidden":true}}`, `{"drop":{"collection":4,"if_hidden":true}}`)
		},
		"a node goes once it is empty and will not be back": func(s *scenario) {
			_, shards := s.addCollection("abc")
			shards[0].startMove("f")
			s.node("c").Draining = true // it is still leaving a group
			s.node("d").Draining = true
			s.stop("e") // it may return
			removed := func(d decisions) (ids []string) {
				for _, n := range d.removals {
					ids = append(ids, n.ID)
				}
				return ids
			}
			s.expect("removals", removed(s.after(pastHealAfter)), "d")
			s.node("f").Name = "e"
			s.expect("removals", removed(s.round(0)), "d", "e")
		},
	})
}
