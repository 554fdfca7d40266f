package catalog_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// story is a log with every kind of record. The collection is 2, and its groups 3 and 4.
var story = []string{
	`{"found":{"nodes":[{"id":"a","name":"n1"}]}}`,
	`{"register":{"node":{"id":"b","name":"n2"}}}`,
	`{"create":{"schema":{"name":"c","metric":"l2","dimensions":1},"hidden":true,"plan":{"shape":{"layout":{"nodes":[{"shard":0}],"halos":[0]},"shards":[0],"directory":[{}]},"nodes":[["a"],["a"]]}}}`,
	`{"commit":{"attempt":{"group":3,"term":1,"seq":1},"epoch":3,"groups":[3,4],"extent":[1,2]}}`,
	`{"abort":{"attempt":{"group":3,"term":2}}}`,
	`{"trim":{"group":4,"through":4}}`,
	`{"publish":{"collections":[2]}}`,
	`{"prepare":{"collection":2,"epoch":7,"plan":{"shape":{"layout":{"nodes":[{"shard":0}],"halos":[1]},"shards":[0],"directory":[{"group":3}]},"nodes":[["b"]]}}}`,
	`{"activate":{"collection":2,"shape":8}}`,
	`{"discard":{"collection":2,"shape":3}}`,
	`{"drop":{"collection":2}}`,
	`{"drain":{"node":"a","leaves":1}}`,
	`{"move":{"group":1,"from":[{"node":"a"}],"to":["b"]}}`,
	`{"moved":{"group":1,"moving":13}}`,
	`{"remove":{"node":"a"}}`,
}

func text(s *catalog.State) string {
	data, _ := json.Marshal(s)
	return string(data)
}

func tell(t testing.TB, records int) *catalog.Machine {
	m := catalog.NewMachine()
	for i, record := range story[:records] {
		if refusal := m.Apply(uint64(i+1), []byte(record)).(catalog.Outcome).Refusal; refusal != nil {
			t.Fatalf("%s: %v", record, refusal)
		}
	}
	return m
}

func TestMirrorsAndSnapshotsReachTheSameState(t *testing.T) {
	whole := tell(t, len(story))
	want, _ := whole.State()
	for records := range story {
		var snapshot bytes.Buffer
		restored := catalog.NewMachine()
		if tell(t, records).Snapshot()(&snapshot) != nil || restored.Restore(&snapshot) != nil {
			t.Fatal("no snapshot after", records)
		}
		mirror, _ := restored.State()
		before := text(mirror)
		feed, _ := whole.Feed(mirror.Version)
		if got, err := mirror.Advance(feed); err != nil || text(got) != text(want) || text(mirror) != before {
			t.Errorf("from version %d: %v\n%s\n%s", records, err, text(got), text(want))
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		after        int
		record, want string
	}{
		{7, strings.Replace(story[2], `"hidden":true`, `"request":"other"`, 1), "already exists"},
		{8, story[7], "topology has changed"},
		{12, `{"drain":{"node":"b","leaves":1}}`, "only 0 nodes"},
		{13, story[12], "members have changed"},
		{13, story[14], "still has replicas"},
		{15, `{"register":{"node":{"id":"a"}}}`, "decommissioned"},
		{15, `{"teleport":{}}`, "may need upgrading"},
	} {
		if refusal := tell(t, c.after).Apply(99, []byte(c.record)).(catalog.Outcome).Refusal; refusal == nil || !strings.Contains(refusal.Error(), c.want) {
			t.Errorf("%s: %v", c.record, refusal)
		}
	}
}

func TestPlacementSpreadsOverZonesAndNodes(t *testing.T) {
	s := new(catalog.State)
	for i := range 6 {
		s.Nodes = append(s.Nodes, catalog.Node{ID: fmt.Sprint(i/2, i), Zone: fmt.Sprint(i / 2)})
	}
	load := map[string]int{}
	for _, nodes := range s.Place(catalog.Topology{Shards: make([]uint64, 12)}, func(string) bool { return true }).Nodes {
		if slices.Sort(nodes); len(nodes) != 3 || nodes[0][0] != '0' || nodes[1][0] != '1' || nodes[2][0] != '2' {
			t.Errorf("a group is on %v", nodes)
		}
		for _, node := range nodes {
			if load[node]++; load[node] > 6 {
				t.Errorf("node %s has %d", node, load[node])
			}
		}
	}
}

func FuzzARefusedRecordChangesNothing(f *testing.F) {
	for i, record := range story {
		f.Add(uint(i), record)
	}
	f.Fuzz(func(t *testing.T, after uint, data string) {
		state, _ := tell(t, int(after%uint(len(story)))).State()
		_, _ = state.Advance([]byte(data))
		record, err := catalog.DecodeRecord([]byte(data))
		before := text(state)
		next, refusal := state.Apply(state.Version, record)
		if text(state) != before || err == nil && refusal != nil && text(next) != before {
			t.Errorf("%s became %s: %v", before, text(next), refusal)
		}
	})
}

func TestTheBoundOnPastMotionNarrowsAfterTwoEras(t *testing.T) {
	m := tell(t, 3)
	apply := func(version uint64, record string) *catalog.Collection {
		if refusal := m.Apply(version, []byte(record)).(catalog.Outcome).Refusal; refusal != nil {
			t.Fatal(refusal)
		}
		state, _ := m.State()
		return state.Collections[0]
	}
	apply(4, `{"commit":{"attempt":{"group":3,"term":1,"seq":1},"epoch":3,"groups":[3,4],"outlook":{"drift":{"terms":[0,30,0,0]}}}}`)
	for i, time := range []int{1000, 1020, 1040} {
		c := apply(uint64(5+i), fmt.Sprintf(`{"review":{"collection":2,"as_of":%d,"time":%d}}`, 4+i, time))
		if narrowed := i == 2; c.RetainedDrift().Still() != narrowed || (c.DriftWindows[0].From == 4) != narrowed {
			t.Errorf("at %d: %+v", time, c.DriftWindows)
		}
	}
}
