package catalog_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// checkCatchesUp checks that a feed takes a mirror to a catalog's state, and leaves the mirror's own state alone.
func checkCatchesUp(t *testing.T, mirror *catalog.State, leader testCatalog) {
	t.Helper()
	before := encode(mirror)
	feed, err := leader.Feed(mirror.Version)
	if err != nil {
		t.Fatal(err)
	}
	got, err := mirror.Advance(feed)
	if err != nil || encode(got) != encode(leader.state()) || encode(mirror) != before {
		t.Errorf("from version %d: %v\ngot  %s\nwant %s", mirror.Version, err, encode(got), encode(leader.state()))
	}
}

func TestSnapshotsAndMirrorsReachTheSameState(t *testing.T) {
	leader := replay(t, removed)
	for version := range removed {
		var snapshot bytes.Buffer
		if err := replay(t, version).Snapshot()(&snapshot); err != nil {
			t.Fatal(err)
		}
		restored := replay(t, 0)
		if err := restored.Restore(&snapshot); err != nil {
			t.Fatal(err)
		}
		checkCatchesUp(t, restored.state(), leader)
	}
}

func TestAMirrorThatIsFarBehindCatchesUp(t *testing.T) {
	leader := replay(t, bootstrapped)
	mirror := leader.state()
	for range 3000 {
		leader.accept(sampleLog[registered])
		if leader.state().Version == 3 {
			leader.accept(sampleLog[created]) // a record that the leader will no longer have
		}
	}
	checkCatchesUp(t, mirror, leader)
}

func TestAMachineStopsAtARecordThatItCannotRead(t *testing.T) {
	c := replay(t, bootstrapped)
	c.refuse(`{"teleport":{}}`, "may need upgrading")
	c.refuse(sampleLog[registered], "may need upgrading")
	if _, err := c.State(); err == nil || c.Snapshot()(io.Discard) == nil {
		t.Error("a machine that has stopped offers its state as current")
	}
}
