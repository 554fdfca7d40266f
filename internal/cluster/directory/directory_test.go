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
