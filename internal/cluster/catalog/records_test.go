package catalog_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// commit returns a Commit by directory group 3 that touches shard 4.
func commit(term, seq, previous, epoch int) string {
	return fmt.Sprintf(`{"commit":{"attempt":{"group":3,"term":%d,"seq":%d},"previous":%d,"epoch":%d,"groups":[3,4]}}`,
		term, seq, previous, epoch)
}

func TestTwoPhaseCommit(t *testing.T) {
	c := replay(t, committed)
	first := catalog.Decision{Version: committed, Attempt: catalog.Attempt{Group: 3, Term: 1, Seq: 1}}
	second := catalog.Attempt{Group: 3, Term: 1, Seq: 2}
	if s := c.state(); !s.Decided(first.Attempt) || s.Decided(second) || s.Decided(catalog.Attempt{Group: 99}) {
		t.Error("only the first attempt should be decided")
	}

	c.refuse(commit(1, 1, committed, created), "already decided")
	c.refuse(commit(1, 2, 0, created), "follows version 0")
	c.refuse(commit(1, 2, committed, 1), "routed in epoch 1")
	c.refuse(strings.Replace(commit(1, 2, committed, created), "[3,4]", "[3,4,99]", 1), "group 99 is gone")

	// A new leader's abort fences the old leader, and a late abort does not undo that.
	c.accept(sampleLog[aborted])
	s := c.accept(`{"abort":{"attempt":{"group":3,"term":1,"seq":1}}}`)
	c.refuse(commit(1, 2, committed, created), "already decided")
	if !s.Decided(second) || !reflect.DeepEqual(s.Group(4).Commits, []catalog.Decision{first}) {
		t.Errorf("after the aborts, the shard has %+v", s.Group(4))
	}

	latest := c.accept(commit(2, 1, committed, created)).Version
	c.accept(`{"trim":{"group":4,"through":999}}`) // beyond its last commit, so ignored
	shard := c.accept(sampleLog[trimmed]).Group(4)
	if len(shard.Commits) != 1 || shard.Commits[0].Version != latest || shard.LastCommit != latest {
		t.Errorf("after a trim, the shard has %+v", shard)
	}
	if !c.accept(sampleLog[dropped]).Decided(catalog.Attempt{Group: 3, Term: 9}) {
		t.Error("a group that is gone can commit nothing, so its attempts are decided")
	}
}

func TestResharding(t *testing.T) {
	c := replay(t, reshardBegun)
	if got := c.state().Group(5).Commits; !reflect.DeepEqual(got, []catalog.Decision{{Version: reshardBegun}}) {
		t.Errorf("the new group's first commit should be its backfill, not %+v", got)
	}
	c.refuse(commit(3, 1, committed, published), "routed in epoch") // it did not reach the new group
	c.refuse(strings.Replace(sampleLog[reshardBegun], `"epoch":7`, `"epoch":8`, 1), "topology has changed")
	c.refuse(`{"activate":{"collection":2,"shape":99}}`, "not the next")

	c.accept(sampleLog[reshardFinished])
	c.accept(sampleLog[reshardFinished])
	c.refuse(commit(3, 1, committed, reshardBegun), "routed in epoch")
	c.refuse(sampleLog[reshardBegun], "topology has changed")
	// A balancer that took the resharding for abandoned must not remove what now serves.
	s := c.accept(`{"discard":{"collection":2,"shape":8,"prepared":true}}`)
	if len(s.Groups) != 4 || len(s.Collection(2).Past) != 1 || s.Collection(2).Topology.Shards[0] != 5 {
		t.Errorf("after resharding: %s", encode(s))
	}
	s = c.accept(sampleLog[discarded])
	if s.Group(4) != nil || s.Group(3) == nil || s.Group(5) == nil {
		t.Errorf("only the old shard should have gone: %s", encode(s))
	}
}

func TestAbandonedResharding(t *testing.T) {
	c := replay(t, reshardBegun)
	s := c.accept(`{"discard":{"collection":2,"shape":8,"prepared":true}}`)
	if s.Group(5) != nil || s.Group(4) == nil || s.Collection(2).Next != nil {
		t.Errorf("only the new shard should have gone: %s", encode(s))
	}
	c.refuse(sampleLog[reshardFinished], "not the next")
	c.refuse(commit(3, 1, committed, reshardBegun), "routed in epoch")
}

func TestMovingAReplica(t *testing.T) {
	c := replay(t, moveBegun)
	c.refuse(sampleLog[moveBegun], "members have changed")
	c.refuse(sampleLog[removed], "still has replicas")
	c.refuse(`{"move":{"group":1,"from":[{"node":"b","since":13}],"to":["b","z"]}}`, "cannot take a replica")

	// The move is undone. Node a keeps its membership, and the end of the first move no longer counts.
	c.accept(`{"move":{"group":1,"from":[{"node":"b","since":13}],"to":["a"]}}`)
	g := c.accept(sampleLog[moveFinished]).Group(catalog.GroupID)
	if !slices.Equal(g.Hosts(), []catalog.Member{{Node: "a"}, {Node: "b", Since: moveBegun}}) || g.Moving == 0 {
		t.Errorf("after undoing the move: %+v", g)
	}
	g = c.accept(fmt.Sprintf(`{"moved":{"group":1,"moving":%d}}`, g.Moving)).Group(catalog.GroupID)
	if !slices.Equal(g.Hosts(), []catalog.Member{{Node: "a"}}) || g.Moving != 0 {
		t.Errorf("after the second move: %+v", g)
	}
}

func TestNodes(t *testing.T) {
	replay(t, 0).refuse(sampleLog[registered], "not bootstrapped")
	replay(t, removed).refuse(`{"register":{"node":{"id":"a"}}}`, "decommissioned")

	c := replay(t, drained)
	c.refuse(`{"drain":{"node":"b","leaves":1}}`, "only 0 nodes")
	c.accept(`{"found":{"nodes":[{"id":"z"}]}}`) // a second bootstrap changes nothing
	s := c.accept(`{"register":{"node":{"id":"a","name":"n1","full":true}}}`)
	want := []catalog.Node{{ID: "a", Name: "n1", Full: true, Draining: true}, {ID: "b", Name: "n2"}}
	if !slices.Equal(s.Nodes, want) {
		t.Errorf("the nodes are %+v, want %+v", s.Nodes, want)
	}
}

func TestCreateAndPublish(t *testing.T) {
	c := replay(t, published)
	c.accept(sampleLog[created]) // a retry
	c.accept(`{"drop":{"collection":2,"if_hidden":true}}`)
	c.refuse(strings.Replace(sampleLog[created], `"hidden":true`, `"request":"other"`, 1), "already exists")
	if s := c.state(); len(s.Collections) != 1 || s.Named("c") == nil {
		t.Fatalf("there should be one collection: %s", encode(s))
	}

	c.accept(strings.Replace(sampleLog[created], `"hidden":true`, `"hidden":true,"request":"restore"`, 1))
	c.refuse(`{"publish":{"collections":[5]}}`, "already exists")
	s := c.accept(`{"publish":{"collections":[5],"replace":true}}`)
	if s.Named("c").ID != 5 || s.Collection(2) != nil || s.Group(3) != nil {
		t.Errorf("the restored collection should have replaced the other: %s", encode(s))
	}
}

func TestTimeBounds(t *testing.T) {
	c := replay(t, created)
	c.accept(`{"commit":{"attempt":{"group":3,"term":1,"seq":1},"epoch":3,"groups":[3,4],
		"outlook":{"expiry":500,"drift":{"terms":[0,30,0,0]}}}}`)
	tighten := func(asOf uint64, time int) *catalog.Collection {
		return c.accept(fmt.Sprintf(`{"review":{"collection":2,"as_of":%d,"time":%d}}`, asOf, time)).Collection(2)
	}
	if got := tighten(created, 1000).Bounds; got.Expiry != 500 || got.Drift.Still() {
		t.Errorf("a sweep that did not see the commit narrowed its bounds to %+v", got)
	}
	c.refuse(`{"review":{"collection":2,"as_of":4}}`, "swept since")

	// The bound for old versions narrows only when a window that began after the last drift has become the older.
	for _, time := range []int{1020, 1040, 1080} {
		got := tighten(c.state().Version, time)
		if got.Bounds != (catalog.TimeBounds{}) || got.RetainedDrift().Still() != (time == 1080) {
			t.Errorf("at %d the bounds are %+v, and the windows %+v", time, got.Bounds, got.DriftWindows)
		}
	}
}
