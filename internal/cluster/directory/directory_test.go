package directory_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

const dims = 2

// places maps ids to where they are.
type places map[string][]float64

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func apply(t *testing.T, d *directory.Directory, version uint64, change directory.Change) {
	t.Helper()
	check(t, d.Apply(version, change.Encode(nil)))
}

// write applies a version that gives ids new places. A nil place deletes its id.
func write(t *testing.T, d *directory.Directory, version uint64, written places) {
	t.Helper()
	var change directory.Change
	for _, id := range slices.Sorted(maps.Keys(written)) {
		change.Places = append(change.Places, spatial.Point{ID: id, At: written[id]})
	}
	apply(t, d, version, change)
}

// assertPlaces checks where some ids are at a version. A nil place stands for none.
func assertPlaces(t *testing.T, d *directory.Directory, version uint64, want places) {
	t.Helper()
	ids := slices.Sorted(maps.Keys(want))
	got, err := d.Locate(version, ids)
	check(t, err)
	for i, id := range ids {
		if !slices.Equal(got[i], want[id]) {
			t.Fatalf("at version %d, %.20s is at %v, want %v", version, id, got[i], want[id])
		}
	}
}

func assertForgotten(t *testing.T, d *directory.Directory, version uint64) {
	t.Helper()
	if _, err := d.Locate(version, []string{"a"}); !errors.Is(err, spatial.ErrForgotten) {
		t.Errorf("a read at version %d got %v", version, err)
	}
}

// restored returns a copy of a directory, through a snapshot of its latest version.
func restored(t *testing.T, d *directory.Directory, version uint64) *directory.Directory {
	t.Helper()
	var snapshot bytes.Buffer
	check(t, d.Snapshot()(&snapshot))
	twin := directory.New(dims)
	check(t, twin.Restore(version, &snapshot))
	return twin
}

// backfilled returns a copy of a directory as of a version, made as a split makes one.
func backfilled(t *testing.T, d *directory.Directory, version uint64) *directory.Directory {
	t.Helper()
	pages, err := d.Scan(version)
	check(t, err)
	var data []byte
	for page := range pages {
		data = append(data, page...)
	}
	twin := directory.New(dims)
	check(t, twin.Apply(version, data))
	return twin
}

func TestAnIDHasItsPlaceAtEachVersion(t *testing.T) {
	d := directory.New(dims)
	write(t, d, 10, places{"a": {1, 1}})
	write(t, d, 20, places{"a": {2, 2}, "b": {3, 3}})
	write(t, d, 30, places{"a": nil})

	assertPlaces(t, d, 9, places{"a": nil, "b": nil})
	assertPlaces(t, d, 10, places{"a": {1, 1}, "b": nil})
	assertPlaces(t, d, 29, places{"a": {2, 2}, "b": {3, 3}})
	assertPlaces(t, d, 30, places{"a": nil, "b": {3, 3}})
}

func TestAForgottenVersionIsAnErrorAndNeverAWrongPlace(t *testing.T) {
	d := directory.New(dims)
	write(t, d, 10, places{"a": {1, 1}})
	write(t, d, 20, places{"a": {2, 2}})
	write(t, d, 30, places{"a": {3, 3}})

	d.Forget(25)
	assertForgotten(t, d, 19)
	assertPlaces(t, d, 25, places{"a": {2, 2}})
	assertForgotten(t, restored(t, d, 30), 29)
}

func TestUntouchedDropsEveryIDThatWasWrittenSince(t *testing.T) {
	d := directory.New(dims)
	write(t, d, 10, places{"untouched": {1, 1}, "same place": {1, 1}, "deleted": {1, 1}})
	write(t, d, 20, places{"same place": {1, 1}, "deleted": nil, "inserted": {1, 1}})

	got, err := d.Untouched(10, []spatial.Point{{ID: "same place"}, {ID: "untouched"}, {ID: "deleted"}, {ID: "inserted"}})
	if err != nil || len(got) != 1 || got[0].ID != "untouched" {
		t.Errorf("got %v: %v", got, err)
	}
}

func TestAKeyIsKeptForItsTimeToLiveAndThenForgotten(t *testing.T) {
	// Keys are forgotten a minute at a time, so the first and the last second of a minute are the extremes.
	for _, written := range []uint64{6000, 6059} {
		d := directory.New(dims)
		key := directory.Key{1}
		apply(t, d, 1, directory.Change{Time: written, Keys: []directory.Key{key}})

		apply(t, d, 2, directory.Change{Time: written + directory.KeyTTL, Keys: []directory.Key{{2}}})
		if !d.HasApplied(key) || !restored(t, d, 2).HasApplied(key) {
			t.Errorf("the key of time %d is gone before its time", written)
		}
		apply(t, d, 3, directory.Change{Time: written + directory.KeyTTL + 60, Keys: []directory.Key{{3}}})
		if d.HasApplied(key) {
			t.Errorf("the key of time %d is still there a minute after its time", written)
		}
	}
}

func TestAReceiptKeepsItsVersionInSnapshotsAndSplits(t *testing.T) {
	const now = 6000
	d := directory.New(dims)
	receipt := directory.KeyedReceipt{Key: directory.Key{1}, Receipt: directory.Receipt{Result: "outcomes"}}
	apply(t, d, 10, directory.Change{Time: now, Receipts: []directory.KeyedReceipt{receipt}})
	write(t, d, 20, places{"a": {1, 1}})

	want := directory.Receipt{Version: 10, Result: "outcomes"}
	for name, replica := range map[string]*directory.Directory{
		"the original": d, "a snapshot": restored(t, d, 20), "a backfill": backfilled(t, d, 20),
	} {
		if got, applied := replica.Receipt(receipt.Key); !applied || got != want {
			t.Errorf("%s has the receipt %+v, want %+v", name, got, want)
		}
		if replica.HasApplied(directory.Key{2}) {
			t.Errorf("%s has a key that was never applied", name)
		}
		if got := replica.ResultBytes(now); got != len(want.Result) {
			t.Errorf("%s counts %d bytes of results", name, got)
		}
	}
	if got := d.ResultBytes(now + 2*directory.KeyTTL); got != 0 {
		t.Errorf("%d bytes of results still count after they have expired", got)
	}
}

// randomWrites returns new places for some of the ids. A random share of them are deletes.
func randomWrites(r *rand.Rand, ids []string) places {
	written := places{}
	deleteShare := r.Float64()
	for _, i := range r.Perm(len(ids))[:r.IntN(len(ids)+1)] {
		written[ids[i]] = nil
		if r.Float64() >= deleteShare {
			written[ids[i]] = []float64{r.Float64(), r.Float64()}
		}
	}
	return written
}

func TestEveryKeptVersionMatchesAMap(t *testing.T) {
	const versions, kept = 20, 5
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 0))
		idBytes := 1
		if seed%4 == 3 {
			idBytes = 900 // Long ids fill several chunks of the table, and several pages of a scan.
		}
		ids := make([]string, 1+r.IntN(1500))
		states := []places{{}} // by version
		for i := range ids {
			ids[i] = fmt.Sprintf("%0*d", idBytes, i)
			states[0][ids[i]] = nil
		}

		d := directory.New(dims)
		for version := uint64(1); version <= versions; version++ {
			written := randomWrites(r, ids)
			write(t, d, version, written)
			state := maps.Clone(states[version-1])
			maps.Copy(state, written)
			states = append(states, state)
			oldest := version - min(version, kept)
			d.Forget(oldest)

			past := oldest + r.Uint64N(version-oldest+1)
			assertPlaces(t, d, past, states[past])
			assertPlaces(t, backfilled(t, d, past), past, states[past])
			assertPlaces(t, restored(t, d, version), version, state)
			present := maps.Clone(state)
			maps.DeleteFunc(present, func(_ string, at []float64) bool { return at == nil })
			if d.Len() != len(present) {
				t.Fatalf("with seed %d, it counts %d ids, want %d", seed, d.Len(), len(present))
			}
		}
	}
}

// A directory that is given any bytes must apply all of them or none, and still make a snapshot.
func FuzzChanges(f *testing.F) {
	f.Add(directory.Change{
		Time:     5,
		Keys:     []directory.Key{{1}},
		Receipts: []directory.KeyedReceipt{{Key: directory.Key{2}, Receipt: directory.Receipt{Result: "r"}}},
		Places:   []spatial.Point{{ID: "a", At: []float64{1, 2}}, {ID: "b"}},
	}.Encode(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		d := directory.New(dims)
		if err := d.Apply(1, data); err != nil && d.Len() > 0 {
			t.Errorf("it has %d ids after %v", d.Len(), err)
		}
		if got := restored(t, d, 1).Len(); got != d.Len() {
			t.Errorf("its snapshot has %d ids, want %d", got, d.Len())
		}
	})
}
