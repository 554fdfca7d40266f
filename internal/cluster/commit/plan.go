package commit

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// plan turns requests into stages, by one state of the catalog.
type plan struct {
	state      *catalog.State
	collection *catalog.Collection
	writer     *Writer
}

// admit answers the requests that cannot or need not be committed, and returns the rest.
func (p plan) admit(requests []*request) []*request {
	w := p.writer
	w.mu.Lock()
	down := w.down
	w.mu.Unlock()
	troubled := len(down) > 0 || slices.ContainsFunc(p.state.Nodes, func(n catalog.Node) bool { return n.Full })
	active := p.collection.Topology.Has(w.Group)
	// A write that spares later ones must also give way to those of its own batch.
	slices.SortStableFunc(requests, func(a, b *request) int { return cmp.Compare(min(b.asOf, 1), min(a.asOf, 1)) })
	return slices.DeleteFunc(requests, func(r *request) bool {
		err := cmp.Or(r.ctx.Err(), p.spare(r))
		switch {
		case err != nil:
		case !active:
			err = status.Error(codes.Aborted, "the directory has been split")
		case w.Directory.HasApplied(r.key):
			r.answer(max(p.state.Version, w.Participant.AppliedVersion()), nil)
			return true
		case troubled:
			err = p.obstacle(r, down)
		}
		if err != nil {
			r.answer(0, err)
		}
		return err != nil
	})
}

// spare takes from a request the ids that have been written since its version.
func (p plan) spare(r *request) (err error) {
	for _, points := range []*[]spatial.Point{&r.batch.Remove, &r.batch.Insert} {
		if r.asOf == 0 {
			break
		} else if *points, err = p.writer.Directory.Untouched(r.asOf, *points); err != nil {
			return status.Error(codes.FailedPrecondition, err.Error())
		}
	}
	return nil
}

// obstacle says why a request cannot be staged, or returns nil.
func (p plan) obstacle(r *request, down map[uint64]error) error {
	record, _, err := p.make([]*request{r})
	if err != nil {
		return err
	}
	for _, group := range record.Groups {
		if down[group] != nil {
			return down[group]
		}
		for _, m := range p.state.Group(group).Members {
			if n, _ := p.state.Node(m.Node); n.Full && len(r.batch.Insert) > 0 {
				return status.Errorf(codes.ResourceExhausted, "the disk of node %s is nearly full; delete points, or add space or a node", n.Name)
			}
		}
	}
	return nil
}

// net returns what the requests leave of each id: a point, or one with no place.
func net(requests []*request) (change directory.Change) {
	change.Time = uint64(time.Now().Unix())
	size := 0
	for _, r := range requests {
		size += len(r.batch.Remove) + len(r.batch.Insert)
	}
	change.Places = make([]spatial.Point, 0, size)
	var positions map[string]int
	if len(requests) > 1 {
		positions = make(map[string]int, size)
	}
	keys := map[directory.Key]bool{}
	for _, r := range requests {
		if keys[r.key] {
			continue // a retry that has overtaken its first try
		}
		keys[r.key], change.Keys = true, append(change.Keys, r.key)
		for _, points := range [][]spatial.Point{r.batch.Remove, r.batch.Insert} {
			for _, point := range points {
				if i, ok := positions[point.ID]; ok {
					change.Places[i] = point
					continue
				} else if positions != nil {
					positions[point.ID] = len(change.Places)
				}
				change.Places = append(change.Places, point)
			}
		}
	}
	return change
}

// make returns the record that commits the requests, and the Stage request for each of its groups.
func (p plan) make(requests []*request) (*catalog.Commit, [][]byte, error) {
	w, change := p.writer, net(requests)
	batch, err := p.moves(change.Places)
	if err != nil {
		return nil, nil, err
	}
	record := &catalog.Commit{Attempt: w.attempt, Previous: p.state.Group(w.Group).LastCommit, Epoch: p.collection.Epoch}
	for _, point := range batch.Insert {
		record.Bounds = record.Bounds.Union(BoundsOf(p.collection.Topology.Map.Space(), point))
	}
	var stages [][]byte
	stage := func(group uint64, size int, encode func([]byte) []byte) {
		if !slices.Contains(record.Groups, group) {
			message := participant.PrepareEntry(cluster.TargetOf(p.state, group).Message(32+size), w.attempt)
			record.Groups, stages = append(record.Groups, group), append(stages, encode(message))
		}
	}
	stage(w.Group, 32*len(change.Places), change.Encode)
	for _, shape := range p.collection.WriteTopologies() {
		parts, extent := batch.Route(shape.Map)
		if !slices.Equal(p.collection.Extent.Union(extent), p.collection.Extent) {
			record.Extent = extent
		}
		for i, part := range parts {
			if !part.Empty() {
				stage(shape.Shards[i], part.Size(), part.Encode)
			}
		}
		if shape.Has(w.Group) {
			continue
		}
		for i, part := range change.Route(shape) {
			if len(part.Places) > 0 {
				stage(shape.Directory[i].Group, 0, part.Encode)
			}
		}
	}
	return record, stages, nil
}

// BoundsOf returns that of one stored point.
func BoundsOf(space spatial.Space, p spatial.Point) catalog.TimeBounds {
	o := catalog.TimeBounds{Expiry: points.Expiry(p.Data)}
	if p.Motion != nil {
		o.Drift = space.Drift(p)
	}
	return o
}

// moves returns the batch that gives each id its new place.
func (p plan) moves(places []spatial.Point) (batch shard.Batch, err error) {
	ids := make([]string, len(places))
	for i, point := range places {
		ids[i] = point.ID
	}
	old, err := p.writer.Directory.Locate(p.state.Version, ids)
	if err != nil {
		return batch, status.Error(codes.Aborted, err.Error())
	}
	batch.Insert = make([]spatial.Point, 0, len(places))
	for i, point := range places {
		if old[i] != nil {
			batch.Remove = append(batch.Remove, spatial.Point{ID: point.ID, At: old[i]})
		}
		if point.At != nil {
			batch.Insert = append(batch.Insert, point)
		}
	}
	return batch, nil
}
