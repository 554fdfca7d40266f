package directory_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func assertPlaces(t *testing.T, d *directory.Directory, version uint64, ids []string, want map[string][]float64) {
	t.Helper()
	places, err := d.Locate(version, ids)
	check(t, err)
	for i, id := range ids {
		if !slices.Equal(places[i], want[id]) {
			t.Fatalf("at version %d, %s is at %v, not %v", version, id, places[i], want[id])
		}
	}
}

func TestEveryKeptVersionMatchesAMap(t *testing.T) {
	for seed := range uint64(20) {
		r, d := rand.New(rand.NewPCG(seed, 0)), directory.New(2)
		ids := make([]string, 1+r.IntN(1500))
		for i := range ids {
			ids[i] = fmt.Sprintf("%0*d", 1+seed%4/3*900, i) // long ones fill several chunks
		}
		states := []map[string][]float64{{}}
		for version := uint64(1); version <= 20; version++ {
			next, deleting := maps.Clone(states[version-1]), r.Float64()
			var change directory.Change
			for _, i := range r.Perm(len(ids))[:r.IntN(len(ids)+1)] {
				p := spatial.Point{ID: ids[i], At: []float64{r.Float64(), r.Float64()}}
				if next[p.ID] = p.At; r.Float64() < deleting {
					p.At = nil
					delete(next, p.ID)
				}
				change.Places = append(change.Places, p)
			}
			check(t, d.Apply(version, change.Encode(nil)))
			states = append(states, next)
			d.Forget(version - min(version, 5))
			past := version - r.Uint64N(min(version, 5)+1)
			assertPlaces(t, d, past, ids, states[past])

			pages, err := d.Scan(past)
			check(t, err)
			var seedData []byte
			for page := range pages {
				seedData = append(seedData, page...)
			}
			seeded, restored, snapshot := directory.New(2), directory.New(2), new(bytes.Buffer)
			check(t, errors.Join(seeded.Apply(past, seedData), d.Snapshot()(snapshot), restored.Restore(version, snapshot)))
			assertPlaces(t, seeded, past, ids, states[past])
			assertPlaces(t, restored, version, ids, next)
			if _, err := restored.Locate(version-1, ids); d.Len() != len(next) || !errors.Is(err, spatial.ErrForgotten) {
				t.Fatalf("it has %d ids of %d, and before its history says %v", d.Len(), len(next), err)
			}
		}
	}
}

func TestAKeyLastsItsLifeAndThroughASnapshot(t *testing.T) {
	d, key := directory.New(2), directory.Key{1}
	for version, age := range []uint64{0, directory.KeyTTL, 2 * directory.KeyTTL} {
		var snapshot bytes.Buffer
		check(t, d.Apply(uint64(version+1), directory.Change{Time: 1019 + age, Keys: []directory.Key{{byte(version + 1)}}}.Encode(nil)))
		check(t, errors.Join(d.Snapshot()(&snapshot), d.Restore(uint64(version+1), &snapshot)))
		if d.HasApplied(key) != (age <= directory.KeyTTL) {
			t.Errorf("after %d s, known is %v", age, d.HasApplied(key))
		}
	}
}

func FuzzChanges(f *testing.F) {
	f.Add(directory.Change{Time: 5, Keys: []directory.Key{{1}}, Places: []spatial.Point{{ID: "a", At: []float64{1, 2}}, {ID: "b"}}}.Encode(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		d := directory.New(2)
		if err := d.Apply(1, data); err != nil && d.Len() > 0 {
			t.Errorf("%v, and yet %d ids", err, d.Len())
		}
		var snapshot bytes.Buffer
		check(t, errors.Join(d.Snapshot()(&snapshot), directory.New(2).Restore(1, &snapshot)))
	})
}

func TestWritesComeInPagesOfWholeVersions(t *testing.T) {
	d := directory.New(1)
	at := func(x float64) []float64 { return []float64{x} }
	for i, change := range []directory.Change{
		{Places: []spatial.Point{{ID: "a", At: at(1)}, {ID: "b", At: at(2)}}},
		{Places: []spatial.Point{{ID: "a", At: at(3)}, {ID: "none"}}, Stamp: directory.Stamp{Time: 7.5}},
		{Places: []spatial.Point{{ID: "a"}, {ID: "b"}}, Stamp: directory.Stamp{Time: 8, Swept: 1}},
	} {
		check(t, d.Apply(uint64(10*(i+1)), change.Encode(nil)))
	}
	want := []directory.Write{
		{Version: 10, ID: "a", New: at(1)},
		{Version: 10, ID: "b", New: at(2)},
		{Version: 20, Time: 7.5, ID: "a", Old: at(1), New: at(3)},
		{Version: 30, Time: 8, ID: "a", Old: at(3), Swept: true},
		{Version: 30, Time: 8, ID: "b", Old: at(2)},
	}
	for _, c := range []struct {
		from, to, through uint64
		maxBytes          int
		want              []directory.Write
	}{
		{from: 0, to: 35, maxBytes: 1000, through: 35, want: want},
		{from: 0, to: 35, maxBytes: 1, through: 10, want: want[:2]},
		{from: 10, to: 29, maxBytes: 1000, through: 29, want: want[2:3]},
	} {
		encoded, through, err := d.Writes(nil, c.from, c.to, c.maxBytes)
		check(t, err)
		got, err := directory.DecodeWrites(encoded)
		if err != nil || through != c.through || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%+v: got %v through %d, and %v", c, got, through, err)
		}
	}

	// The first release's form has the version, the id and the place, first the old one and then the new.
	touches, err := d.Touches(nil, 10, 20)
	check(t, err)
	if got := fmt.Sprintf("%x", touches); got != "14016101000000000000f03f"+"140161010000000000000840" {
		t.Errorf("the touches are %s", got)
	}
	d.Forget(20)
	if _, _, err := d.Writes(nil, 19, 30, 1000); !errors.Is(err, spatial.ErrForgotten) {
		t.Errorf("writes that are forgotten give %v", err)
	}
}
