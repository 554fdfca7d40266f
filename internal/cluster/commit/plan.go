package commit

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// planner turns requests into a plan, as of one state of the catalog. It does no I/O.
type planner struct {
	state      *catalog.State
	collection *catalog.Collection
	// group is the writer's directory group, and directory is its replica, which has applied the group's last commit.
	group     uint64
	directory *directory.Directory
	// keyTime is the reading of the writer's keyClock.
	keyTime uint64
	// uncommitted has the places that the previous batch of a pipeline gives its ids. A deleted id's is nil.
	uncommitted map[string][]float64
	// now is the time of day, in Unix seconds.
	now float64
}

// commitPlan holds the messages of one attempt.
type commitPlan struct {
	// prepares has one request for each of record.Groups, in the same order.
	prepares []calls.PrepareRequest
	record   *catalog.Commit
	// writes has the last write to each id.
	writes []spatial.Point
}

// plan returns the plan that commits the requests as one batch.
func (p planner) plan(attempt catalog.Attempt, requests []*request) (commitPlan, error) {
	change := mergeRequests(requests)
	change.Time = p.keyTime
	if p.state.ClusterVersion() >= catalog.ClusterVersion2 {
		change.Stamp.Time = p.now
	}
	batch, err := p.shardBatch(change.Places)
	if err != nil {
		return commitPlan{}, err
	}
	record := &catalog.Commit{
		Attempt: attempt,
		// The old places in the batch hold only if no other commit of this directory group comes first.
		Previous: p.state.Group(p.group).LastCommit,
		// The list of groups holds only if no resharding begins or ends first.
		Epoch: p.collection.Epoch,
	}
	space := p.collection.Topology.Map.Space()
	for _, point := range batch.Insert {
		record.Bounds = record.Bounds.Union(BoundsOf(space, point))
		if p.collection.OnlyPlaces && (point.Data != "" || point.Motion != nil) {
			record.EndsOnlyPlaces = true
		}
	}

	var prepares []calls.PrepareRequest
	addPart := func(group uint64, size int, appendPart func([]byte) []byte) {
		// A group that is in two topologies has the same cover in both, so its part is the same and is sent once.
		if slices.Contains(record.Groups, group) {
			return
		}
		record.Groups = append(record.Groups, group)
		prepares = append(prepares, calls.PrepareBatch(calls.TargetOf(p.state, group), attempt, size, appendPart))
	}

	// The writer's own group always takes part, since it stores the idempotency keys.
	const typicalPlaceBytes = 32
	addPart(p.group, typicalPlaceBytes*len(change.Places), change.Encode)

	// During a resharding, a write goes to the groups of the next topology as well as those of the current one.
	for _, topology := range p.collection.WriteTopologies() {
		// A point goes to the shard that owns its place, and to each shard whose halo holds that place.
		parts, extent := batch.Route(topology.Map)
		if !slices.Equal(p.collection.Extent.Union(extent), p.collection.Extent) {
			record.Extent = extent
		}
		for i, part := range parts {
			if !part.Empty() {
				addPart(topology.Shards[i], part.Size(), part.Encode)
			}
		}
		if topology.Has(p.group) {
			continue
		}
		// This directory group is being split, so the groups that replace it get their shares of the change. Each
		// gets the receipts even if it gets no place, since an entry that was skipped must be skipped in a retry too.
		for i, part := range change.Route(topology) {
			next := topology.Directory[i]
			if p.replacedBy(next) && (len(part.Places) > 0 || len(part.Receipts) > 0) {
				addPart(next.Group, 0, part.Encode)
			}
		}
	}
	return commitPlan{prepares: prepares, record: record, writes: change.Places}, nil
}

// replacedBy reports whether a range of the next topology takes its ids from the planner's group. The parts of a chunk
// share one key, so any other range that got this group's receipts would take its own part for a retry, and drop it.
func (p planner) replacedBy(next catalog.Range) bool {
	for _, current := range slices.Backward(p.collection.Topology.Directory) {
		if current.From <= next.From {
			return current.Group == p.group
		}
	}
	return false
}

// mergeRequests returns the net effect of the requests, taken in order: their keys, and the last write to each id.
// A point with no place is a delete.
func mergeRequests(requests []*request) directory.Change {
	total := 0
	for _, r := range requests {
		total += len(r.batch.Remove) + len(r.batch.Insert)
	}
	change := directory.Change{Places: make([]spatial.Point, 0, total)}

	// positions maps an id to its index in change.Places. One request names no id twice, so it needs no map.
	var positions map[string]int
	if len(requests) > 1 {
		positions = make(map[string]int, total)
	}
	write := func(point spatial.Point) {
		if i, ok := positions[point.ID]; ok {
			change.Places[i] = point
			return
		}
		if positions != nil {
			positions[point.ID] = len(change.Places)
		}
		change.Places = append(change.Places, point)
	}

	merged := map[directory.Key]bool{}
	expired := map[string]bool{}
	for _, r := range requests {
		if r.refusal != nil {
			continue
		}
		if merged[r.key] {
			// A retry has landed in the same batch as its first try. It must not undo a request in between.
			continue
		}
		merged[r.key] = true
		if r.isUpdate() {
			receipt := directory.Receipt{Result: r.result}
			change.Receipts = append(change.Receipts, directory.KeyedReceipt{Key: r.key, Receipt: receipt})
		} else {
			change.Keys = append(change.Keys, r.key)
		}
		for _, point := range r.batch.Remove {
			write(point)
			// An update that is not a delete removes only points that have expired.
			if r.isUpdate() && r.update.Mode != update.Delete {
				expired[point.ID] = true
			}
		}
		for _, point := range r.batch.Insert {
			write(point)
		}
		// Only a sweep's requests have an asOf version, and they come first.
		if r.asOf != 0 {
			change.Stamp.Swept = len(change.Places)
		}
	}
	if len(expired) > 0 {
		countAsSwept(&change, expired)
	}
	return change
}

// countAsSwept moves the places of some ids up to those that a sweep wrote, so that watches say that they expired.
func countAsSwept(change *directory.Change, ids map[string]bool) {
	places := change.Places
	for i := change.Stamp.Swept; i < len(places); i++ {
		if ids[places[i].ID] && places[i].At == nil {
			next := change.Stamp.Swept
			places[i], places[next] = places[next], places[i]
			change.Stamp.Swept++
		}
	}
}

// shardBatch returns the batch that removes each id from its old place, if it has one, and inserts it at its new
// place, if it has one. Both halves of a move are thus in one commit, even if they go to different shards.
func (p planner) shardBatch(writes []spatial.Point) (shard.Batch, error) {
	ids := make([]string, len(writes))
	for i, point := range writes {
		ids[i] = point.ID
	}
	oldPlaces, err := p.directory.Locate(p.state.Version, ids)
	if err != nil {
		return shard.Batch{}, status.Error(codes.Aborted, err.Error())
	}
	batch := shard.Batch{Insert: make([]spatial.Point, 0, len(writes))}
	for i, point := range writes {
		if place, rewritten := p.uncommitted[point.ID]; rewritten {
			oldPlaces[i] = place
		}
		if oldPlaces[i] != nil {
			batch.Remove = append(batch.Remove, spatial.Point{ID: point.ID, At: oldPlaces[i]})
		}
		if point.At != nil {
			batch.Insert = append(batch.Insert, point)
		}
	}
	return batch, nil
}

// BoundsOf returns the drift and the expiry of one stored point.
func BoundsOf(space spatial.Space, p spatial.Point) catalog.TimeBounds {
	bounds := catalog.TimeBounds{Expiry: points.Expiry(p.Data)}
	if p.Motion != nil {
		bounds.Drift = space.Drift(p)
	}
	return bounds
}
