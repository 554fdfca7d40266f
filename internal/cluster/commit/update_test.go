package commit_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

type fields = map[string]any

// point returns an entry, or a stored point. With no coordinate it has no place.
func point(id string, f fields, at ...float64) spatial.Point {
	encoded, err := structpb.NewStruct(f)
	if err != nil {
		panic(err)
	}
	data, err := points.Patch(&api.Point{Fields: encoded})
	if err != nil {
		panic(err)
	}
	return spatial.Point{ID: id, At: at, Data: data}
}

func request(mode update.Mode, condition string, entries ...spatial.Point) update.Request {
	return update.Request{Mode: mode, Condition: condition, Entries: entries}
}

// claim gives a point an owner, if it has none.
func claim(id, owner string) update.Request {
	return request(update.Modify, "!has(fields.owner)", point(id, fields{"owner": owner}))
}

// mustStore writes some points under the key 1.
func (l *leader) mustStore(stored ...spatial.Point) {
	l.t.Helper()
	if _, err := l.Write(l.ctx, directory.Key{1}, shard.Batch{Insert: stored}, 0); err != nil {
		l.t.Error(err)
	}
}

// assertOnly checks that a shard holds one point, and its place, fields and expiry.
func (w *world) assertOnly(group uint64, want spatial.Point) {
	w.t.Helper()
	got := w.pointsAt(group, w.Latest().Version)
	if len(got) != 1 || got[0].ID != want.ID || got[0].At[0] != want.At[0] || got[0].Data != want.Data {
		w.t.Errorf("group %d holds %.200q, want only %.200q", group, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func TestEachModeSaysWhatItDid(t *testing.T) {
	w, l := newWorld(t)
	l.expect(1, request(update.Modify, "", point("a", nil, -5)), update.Missing)
	l.expect(2, request(update.Insert, "", point("a", fields{"kept": 1}, -5), point("a", nil, -6)),
		update.Inserted, update.Unmatched)
	l.expect(3, request(update.Insert, "", point("a", nil, -6)), update.Unmatched)
	l.expect(4, request(update.Upsert, "", point("a", nil, -5), point("a", nil, -7), point("no place", nil)),
		update.Unchanged, update.Changed, update.Missing)
	w.assertOnly(w.low, point("a", fields{"kept": 1}, -7))

	l.expect(5, request(update.Delete, "kept == 2", point("a", nil)), update.Unmatched)
	l.expect(6, request(update.Delete, "", point("a", nil), point("b", nil)), update.Changed, update.Missing)
	w.assertHolds(w.low, places{})
}

func TestAnUpdateCarriesTheStoredFieldsToAnotherShard(t *testing.T) {
	w, l := newWorld(t)
	l.mustStore(point("a", fields{"seq": 1, "status": "busy"}, -5))
	l.expect(2, request(update.Modify, "seq < new.seq", point("a", fields{"seq": 3}, 5)), update.Changed)
	l.expect(3, request(update.Modify, "seq < new.seq", point("a", fields{"seq": 2}, -6)), update.Unmatched)

	w.assertHolds(w.low, places{})
	w.assertOnly(w.high, point("a", fields{"seq": 3, "status": "busy"}, 5))
}

func TestEachRequestOfABatchSeesThoseBeforeIt(t *testing.T) {
	w, l := newWorld(t)
	l.mustPut(1, "a", -5)
	l.inOneBatch(
		func() { l.expect(2, claim("a", "first"), update.Changed) },
		func() { l.expect(3, claim("a", "second"), update.Unmatched) },
		func() { l.expect(4, request(update.Delete, "", point("a", nil)), update.Changed) },
		func() { l.expect(5, claim("a", "third"), update.Missing) },
		func() { l.mustPut(6, "a", 5) },
		func() { l.expect(7, claim("a", "fourth"), update.Changed) },
		func() { l.expect(3, claim("a", "second"), update.Unmatched) }, // a retry, as is the next
		func() { l.expect(2, claim("a", "first"), update.Changed) },
	)

	w.assertHolds(w.low, places{})
	w.assertOnly(w.high, point("a", fields{"owner": "fourth"}, 5))
	w.assertCommits(w.high, 1)
}

func TestARetryGetsItsFirstReplyAfterAFailover(t *testing.T) {
	w, first := newWorld(t)
	first.mustPut(1, "a", -5)
	w.loseReply.Store(true)
	won := first.expect(2, claim("a", "winner"), update.Changed)
	lost := first.expect(3, claim("a", "loser"), update.Unmatched)
	first.mustPut(4, "a", -6) // Either claim would now be applied.

	second := w.elect(w.directory, 2)
	wonAgain := second.expect(2, claim("a", "winner"), update.Changed)
	lostAgain := second.expect(3, claim("a", "loser"), update.Unmatched)
	if wonAgain != won || lostAgain != lost {
		t.Errorf("the versions were %d and %d, and are now %d and %d", won, lost, wonAgain, lostAgain)
	}
	w.assertOnly(w.low, point("a", nil, -6))
}

func TestADeposedLeaderReportsNoOutcome(t *testing.T) {
	// The old leader decides on a point that the new one then changes. It may neither write nor say that it skipped.
	for name, stale := range map[string]update.Request{
		"applied": claim("a", "old"),
		"skipped": request(update.Modify, "has(fields.owner)", point("a", nil, -6)),
	} {
		t.Run(name, func(t *testing.T) {
			w, old := newWorld(t)
			old.mustPut(1, "a", -5)
			w.beforeNextCommit(func(*catalog.Commit) {
				w.elect(w.directory, 2).expect(2, claim("a", "new"), update.Changed)
			})
			if receipt, err := old.Update(old.ctx, directory.Key{3}, partOf(stale)); err == nil {
				t.Errorf("the deposed leader answered with %+v", receipt)
			}
			w.assertOnly(w.low, point("a", fields{"owner": "new"}, -5))
		})
	}
}

func TestARetryGetsItsFirstReplyAfterTheDirectorySplits(t *testing.T) {
	w, whole := newWorld(t)
	// These two ids will be in different halves.
	var ids [2]string
	for i := 0; ids[0] == "" || ids[1] == ""; i++ {
		id := fmt.Sprint("p", i)
		ids[uint64(catalog.Hash(id))/(catalog.HashSpace/2)] = id
	}
	moveBoth := func(x float64) update.Request {
		return request(update.Modify, "", point(ids[0], nil, x), point(ids[1], nil, x))
	}
	outcomes := []update.Outcome{update.Changed, update.Missing}

	// One request comes before the split begins, and one during it. The second half gets no place from either.
	whole.mustPut(1, ids[0], -5)
	before := whole.expect(2, moveBoth(-6), outcomes...)
	current := w.collection().Topology
	next := w.beginReshard(catalog.Topology{
		Layout: current.Layout, Shards: current.Shards, Directory: catalog.EvenRanges(2),
	})
	whole.mustPut(1, ids[0], -5) // This retry makes the replica catch up.
	w.backfillDirectory(whole.Directory)
	during := whole.expect(3, moveBoth(-7), outcomes...)
	w.finishReshard()

	if _, err := whole.put(4, ids[0], 5); status.Code(err) != codes.Aborted {
		t.Errorf("the group that was split answered with %v", err)
	}
	for i, r := range next.Directory {
		half := w.elect(r.Group, 1)
		half.mustPut(5, ids[i], -8)
		retry := func(key byte, x float64) uint64 {
			part := &update.Part{Request: request(update.Modify, "", point(ids[i], nil, x)), Positions: []int{i}}
			return half.expectPart(key, part, outcomes[i])
		}
		if a, b := retry(2, -6), retry(3, -7); a != before || b != during {
			t.Errorf("half %d gives the versions %d and %d, want %d and %d", i, a, b, before, during)
		}
	}
	w.assertHolds(w.low, places{ids[0]: -8, ids[1]: -8})
}

func TestAnUpdateTakesAnExpiredPointForMissing(t *testing.T) {
	w, l := newWorld(t)
	expiring := func(id string, x, expiry float64) spatial.Point {
		p := point(id, fields{"old": true}, x)
		p.Data = points.WithExpiry(p.Data, expiry)
		return p
	}
	const longAgo, farOff = 1, 1e11
	l.mustStore(expiring("moved", -5, longAgo), expiring("upserted", -5, longAgo), expiring("alive", 5, farOff))

	l.expect(2, request(update.Modify, "", point("moved", nil, -6), point("alive", nil, 6)),
		update.Missing, update.Changed)
	l.expect(3, request(update.Upsert, "", point("upserted", fields{"fresh": true}, -7)), update.Inserted)
	w.assertOnly(w.low, point("upserted", fields{"fresh": true}, -7))
	w.assertOnly(w.high, expiring("alive", 6, farOff))
}

func TestTheRetryOfAPlainDeleteHasNoOutcomes(t *testing.T) {
	w, l := newWorld(t)
	ids := []spatial.Point{{ID: "a"}, {ID: "b"}}
	_, err := l.Write(l.ctx, directory.Key{1}, shard.Batch{Remove: ids}, 0)
	check(t, err)
	l.mustPut(2, "a", -5)

	l.expect(1, request(update.Delete, "", ids...), update.Unknown, update.Unknown)
	w.assertHolds(w.low, places{"a": -5})
}

func TestAnUpdateThatIsRefusedLeavesNoTraceInItsBatch(t *testing.T) {
	w, l := newWorld(t)
	half := strings.Repeat("x", 40<<10) // Two of these do not fit in a point.
	l.mustStore(point("small", nil, -5), point("large", fields{"a": half}, 5))
	tooLarge := partOf(request(update.Modify, "", point("small", fields{"owner": "x"}), point("large", fields{"b": half})))
	tooLarge.RefuseOverflow = true
	l.inOneBatch(
		func() {
			if _, err := l.Update(l.ctx, directory.Key{2}, tooLarge); status.Code(err) != codes.InvalidArgument {
				t.Errorf("got %v", err)
			}
		},
		func() { l.expect(3, claim("small", "y"), update.Changed) },
	)

	w.assertOnly(w.low, point("small", fields{"owner": "y"}, -5))
	w.assertOnly(w.high, point("large", fields{"a": half}, 5))
}

func TestAPointThatCannotBeReadIsNotTakenForMissing(t *testing.T) {
	w, l := newWorld(t)
	l.mustStore(point("unread", fields{"kept": 1}, -5), point("read", nil, 5))
	w.dead.Store(w.low)
	l.inOneBatch(
		func() {
			if _, err := l.Update(l.ctx, directory.Key{2}, partOf(claim("unread", "x"))); status.Code(err) != codes.Unavailable {
				t.Errorf("got %v", err)
			}
		},
		func() { l.expect(3, claim("read", "y"), update.Changed) },
	)

	w.assertOnly(w.low, point("unread", fields{"kept": 1}, -5))
	w.assertOnly(w.high, point("read", fields{"owner": "y"}, 5))
}
