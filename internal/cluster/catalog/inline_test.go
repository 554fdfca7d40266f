package catalog_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// inlineCommit returns the entry that commits parts to groups 3 and 4, after the commits of a state.
func inlineCommit(s *catalog.State, directoryPart, shardPart string) string {
	commit := &catalog.Commit{
		Attempt:  catalog.Attempt{Group: 3, Term: 1, Seq: s.Version},
		Previous: s.Group(3).LastCommit,
		Epoch:    created,
		Groups:   []uint64{3, 4},
	}
	commit.SetInline([][]byte{[]byte(directoryPart), []byte(shardPart)})
	entry, _ := catalog.Record{Commit: commit}.Encode()
	return string(entry)
}

func upgraded(t *testing.T) testCatalog {
	c := replay(t, created)
	if c.state().HasRoomInline([]uint64{3, 4}, 1) {
		t.Error("a batch may travel inline in a cluster of version 1")
	}
	c.accept(`{"raise_cluster_version":{"to":2,"nodes":["a","b"]}}`)
	return c
}

func TestAnInlineBatchStaysUntilItIsTrimmed(t *testing.T) {
	c := upgraded(t)
	before := c.state()
	entry := inlineCommit(before, "one\n", "\x00two")
	if !strings.HasSuffix(entry, `"inline_sizes":[4,4]}}`+"\none\n\x00two") {
		t.Errorf("the stored form is %q", entry)
	}
	state := c.accept(entry)

	var snapshot bytes.Buffer
	restored := catalog.NewMachine()
	if err := c.Snapshot()(&snapshot); err != nil || restored.Restore(&snapshot) != nil {
		t.Fatal("the snapshot cannot be restored:", err)
	}
	fromSnapshot, _ := restored.State()
	for name, s := range map[string]*catalog.State{"replica": state, "snapshot": fromSnapshot} {
		if got := string(s.Group(3).Commits[0].Batch) + "|" + string(s.Group(4).Commits[0].Batch); got != "one\n|\x00two" {
			t.Errorf("the %s has the parts %q", name, got)
		}
	}

	trimmed := c.accept(fmt.Sprintf(`{"trim":{"group":4,"through":%d}}`, state.Version))
	if g := trimmed.Group(4); len(g.Commits) != 0 || g.InlineBytes != 0 || trimmed.Group(3).InlineBytes == 0 {
		t.Errorf("after one group's trim: %s", encode(trimmed))
	}
}

func TestTheInlineBacklogIsBounded(t *testing.T) {
	c := upgraded(t)
	groups := []uint64{3, 4}
	if c.state().HasRoomInline(groups, catalog.MaxInlineBytes+1) {
		t.Error("there is room for a batch that is too large")
	}
	part := strings.Repeat("x", catalog.MaxInlineBytes-1)
	commits := 0
	for ; commits < 100 && c.state().HasRoomInline(groups, catalog.MaxInlineBytes); commits++ {
		c.accept(inlineCommit(c.state(), "d", part))
	}
	if commits != 32 || !c.state().HasRoomInline([]uint64{3}, 1) {
		t.Errorf("a group that never trims took %d batches, or left no room for the others", commits)
	}
}

func TestAnInlineBatchMustMatchItsSizes(t *testing.T) {
	entry := inlineCommit(upgraded(t).state(), "one", "two")
	for _, damaged := range []string{
		entry + "x",
		entry[:len(entry)-1],
		strings.Replace(entry, "[3,3]", "[6]", 1),
		strings.Replace(entry, "[3,3]", "[6,0]", 1),
	} {
		if _, err := catalog.DecodeRecord([]byte(damaged)); err == nil {
			t.Errorf("%q was decoded", damaged)
		}
	}
}

func TestAnInlineBatchDoesNotKeepItsEntryInMemory(t *testing.T) {
	before := upgraded(t).state()
	entry := []byte(inlineCommit(before, "one", "two"))
	record, err := catalog.DecodeRecord(entry)
	if err != nil {
		t.Fatal(err)
	}
	state, err := before.Apply(before.Version+1, record)
	if err != nil {
		t.Fatal(err)
	}
	clear(entry)
	if got := string(state.Group(4).Commits[0].Batch); got != "two" {
		t.Errorf("the part shares its entry's memory, and is now %q", got)
	}
}

func TestNoBatchTravelsInlineWhileADiskOfTheCatalogIsFull(t *testing.T) {
	c := upgraded(t)
	groups := []uint64{3, 4}
	if !c.accept(`{"register":{"node":{"id":"c","name":"n3","full":true}}}`).HasRoomInline(groups, 1) {
		t.Error("a full node that has no replica of the catalog leaves no room")
	}
	if c.accept(`{"register":{"node":{"id":"a","name":"n1","full":true}}}`).HasRoomInline(groups, 1) {
		t.Error("there is room on a full disk")
	}
}
