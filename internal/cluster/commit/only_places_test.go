package commit_test

import (
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/spatial"
)

func TestAnUpdateReadsNoShardWhilePointsHaveOnlyPlaces(t *testing.T) {
	w, l := newWorldOf(t, catalog.Create{OnlyPlaces: true})
	l.mustPut(1, "a", -5)
	// None of these writes anything, so only a read could need the shard.
	w.dead.Store(w.low)
	l.expect(2, request(update.Upsert, "", point("a", nil, -5)), update.Unchanged)
	l.expect(3, request(update.Modify, "has(fields.owner)", point("a", nil, -6), point("b", nil, -6)),
		update.Unmatched, update.Missing)
	w.dead.Store(0)
	l.expect(4, request(update.Upsert, "", point("a", nil, 5), point("b", nil, -6)), update.Changed, update.Inserted)
	w.assertHolds(w.low, places{"b": -6})
	w.assertHolds(w.high, places{"a": 5})
	if !w.collection().OnlyPlaces {
		t.Error("writes of places alone have ended OnlyPlaces")
	}
}

func TestAMoveKeepsTheFirstFieldsOfACollection(t *testing.T) {
	owned := point("a", fields{"owner": "first"}, -5)
	move := func(l *leader) { l.expect(9, request(update.Upsert, "", point("a", nil, 5)), update.Changed) }
	for name, scenario := range map[string]func(*leader){
		"put": func(l *leader) {
			l.mustStore(owned)
			move(l)
		},
		"put in the same batch": func(l *leader) { l.inOneBatch(func() { l.mustStore(owned) }, func() { move(l) }) },
		"updated": func(l *leader) {
			l.mustPut(1, "a", -5)
			l.expect(2, claim("a", "first"), update.Changed)
			move(l)
		},
		"put by a new leader, during the old one's attempt": func(l *leader) {
			l.mustPut(2, "a", -5)
			var next *leader
			l.world.beforeNextCommit(func(*catalog.Commit) {
				next = l.world.elect(l.Group, 2)
				next.mustStore(owned)
			})
			if _, err := l.Update(l.ctx, [16]byte{9}, partOf(request(update.Upsert, "", point("a", nil, 5)))); err == nil {
				l.t.Error("a deposed leader has committed")
			}
			move(next)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, l := newWorldOf(t, catalog.Create{OnlyPlaces: true})
			scenario(l)
			w.assertOnly(w.high, point("a", fields{"owner": "first"}, 5))
		})
	}
}

func TestAMotionEndsOnlyPlaces(t *testing.T) {
	_, l := newWorldOf(t, catalog.Create{OnlyPlaces: true})
	l.mustStore(spatial.Point{ID: "a", At: []float64{-5}, Motion: &spatial.Motion{Since: 1, Terms: [][]float64{{1}}}})
	// The place is the same, but the point no longer moves.
	l.expect(2, request(update.Upsert, "", point("a", nil, -5)), update.Changed)
}
