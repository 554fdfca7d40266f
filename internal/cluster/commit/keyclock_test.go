package commit

import (
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func TestKeysAgeByElapsedTimeAlone(t *testing.T) {
	state := &catalog.State{RaisedTo: catalog.ClusterVersion2}
	now := time.Now()
	var clock keyClock
	expect := func(term, latest uint64, elapsed time.Duration, want uint64) {
		t.Helper()
		now = now.Add(elapsed)
		if got := clock.read(state, term, latest, now); got != want {
			t.Errorf("in term %d the clock reads %d, want %d", term, got, want)
		}
	}
	// The last leader's time of day was decades behind this one's.
	expect(1, 1000, 0, 1000)
	expect(1, 1000, 1500*time.Millisecond, 1001)
	expect(1, 1001, 1500*time.Millisecond, 1003)
	// Another replica has led in between, and its clock lost time.
	expect(3, 1010, time.Hour, 1010)
	expect(3, 1010, time.Minute, 1070)

	if got := clock.read(new(catalog.State), 3, 1070, now); got < uint64(time.Now().Add(-time.Hour).Unix()) {
		t.Errorf("beside the first release the clock reads %d, and not the time of day", got)
	}
}
