package catalog_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// The tests write records as JSON, so that they also check the stored format.

// The versions of the records of sampleLog.
const (
	bootstrapped = iota + 1
	registered
	created
	committed
	aborted
	trimmed
	published
	reshardBegun
	reshardFinished
	discarded
	dropped
	drained
	moveBegun
	moveFinished
	removed
)

// sampleLog has every kind of record of cluster version 1. Its nodes are a and b. Its collection has id 2, with
// directory group 3 and shard 4, and resharding replaces that shard by group 5.
var sampleLog = []string{
	bootstrapped: `{"found":{"nodes":[{"id":"a","name":"n1"}]}}`,
	registered:   `{"register":{"node":{"id":"b","name":"n2"}}}`,
	created: `{"create":{"schema":{"name":"c","metric":"l2","dimensions":1},"hidden":true,"plan":{"shape":
		{"layout":{"nodes":[{"shard":0}],"halos":[0]},"shards":[0],"directory":[{}]},"nodes":[["a"],["a"]]}}}`,
	committed: `{"commit":{"attempt":{"group":3,"term":1,"seq":1},"epoch":3,"groups":[3,4],"extent":[1,2]}}`,
	aborted:   `{"abort":{"attempt":{"group":3,"term":2}}}`,
	trimmed:   `{"trim":{"group":4,"through":4}}`,
	published: `{"publish":{"collections":[2]}}`,
	reshardBegun: `{"prepare":{"collection":2,"epoch":7,"plan":{"shape":
		{"layout":{"nodes":[{"shard":0}],"halos":[1]},"shards":[0],"directory":[{"group":3}]},"nodes":[["b"]]}}}`,
	reshardFinished: `{"activate":{"collection":2,"shape":8}}`,
	discarded:       `{"discard":{"collection":2,"shape":3}}`,
	dropped:         `{"drop":{"collection":2}}`,
	drained:         `{"drain":{"node":"a","leaves":1}}`,
	moveBegun:       `{"move":{"group":1,"from":[{"node":"a"}],"to":["b"]}}`,
	moveFinished:    `{"moved":{"group":1,"moving":13}}`,
	removed:         `{"remove":{"node":"a"}}`,
}

// testCatalog is a machine that a test applies records to.
type testCatalog struct {
	*catalog.Machine
	t testing.TB
}

// replay returns a catalog that has applied sampleLog through a version.
func replay(t testing.TB, through int) testCatalog {
	c := testCatalog{Machine: catalog.NewMachine(), t: t}
	for _, record := range sampleLog[1 : through+1] {
		c.accept(record)
	}
	return c
}

func (c testCatalog) state() *catalog.State {
	state, _ := c.State()
	return state
}

func (c testCatalog) apply(record string) (refusal error) {
	return c.Apply(c.state().Version+1, []byte(record)).(catalog.Outcome).Refusal
}

// accept applies a record that must be accepted, and returns the new state.
func (c testCatalog) accept(record string) *catalog.State {
	c.t.Helper()
	if refusal := c.apply(record); refusal != nil {
		c.t.Fatalf("%s was refused: %v", record, refusal)
	}
	return c.state()
}

// refuse applies a record that must be refused for a reason, and must change nothing but the version.
func (c testCatalog) refuse(record, reason string) {
	c.t.Helper()
	before := *c.state()
	refusal := c.apply(record)
	if refusal == nil || !strings.Contains(refusal.Error(), reason) {
		c.t.Errorf("%s: got %v, want %q", record, refusal, reason)
	}
	before.Version = c.state().Version
	if encode(&before) != encode(c.state()) {
		c.t.Errorf("%s was refused, but changed the state", record)
	}
}

func encode(s *catalog.State) string {
	data, _ := json.Marshal(s)
	return string(data)
}

func FuzzARecordNeverChangesAnEarlierState(f *testing.F) {
	for version := bootstrapped; version <= removed; version++ {
		f.Add(uint(version-1), sampleLog[version])
	}
	f.Fuzz(func(t *testing.T, through uint, data string) {
		state := replay(t, int(through%removed)).state()
		before := encode(state)
		_, _ = state.Advance([]byte(data)) // any bytes may fail, but must not panic
		record, err := catalog.DecodeRecord([]byte(data))
		next, refusal := state.Apply(state.Version, record)
		if encode(state) != before {
			t.Errorf("the earlier state %s became %s", before, encode(state))
		}
		if err == nil && refusal != nil && encode(next) != before {
			t.Errorf("a record that was refused (%v) changed %s to %s", refusal, before, encode(next))
		}
	})
}
