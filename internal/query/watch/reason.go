package watch

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
)

// Reason says why a point has left an answer or a zone. If several hold, the first of those below is given.
type Reason string

// The reasons, as the API spells them.
const (
	// Expired is for a point that a sweep removed, and Deleted for one that a request removed.
	Expired Reason = "expired"
	Deleted Reason = "deleted"
	// StoppedMatching is for a point that no longer passes the filter.
	StoppedMatching Reason = "stopped_matching"
	// Moved is for a point that has another place, by a write or by its motion.
	Moved Reason = "moved"
	// Displaced is for a point that would have stayed but for other points: its competitors, or the one that the query
	// asks from.
	Displaced Reason = "displaced"
)

// removalReason returns the reason for a write that removed a point with the given data.
func removalReason(w *directory.Write, data string) Reason {
	expired := w.Swept
	if w.Time == 0 {
		// The write is from before cluster version 2, and does not say who made it.
		expiry := points.Expiry(data)
		expired = expiry != 0 && expiry <= cluster.Now()
	}
	if expired {
		return Expired
	}
	return Deleted
}

// rewrite is a write to a point that was a hit.
type rewrite struct {
	*directory.Write
	// point is the point after the write. It has only an id and a place, unless more is needed to give the reason.
	point spatial.Point
	err   error
}

// reason returns why a hit of the previous answer is not in the job's.
func (job *Job[Q]) reason(hit spatial.Hit) Reason {
	after := hit.Point
	if r := job.rewritten[hit.ID]; r != nil {
		if r.New == nil {
			return removalReason(r.Write, hit.Data)
		}
		after = r.point
		if !job.Filter.Holds(after.ID, after.Data, "") {
			return StoppedMatching
		}
	}
	at := job.Space.PlaceAt(nil, after, job.Time)
	if slices.Equal(at, hit.At) {
		return Displaced
	}
	// A point that is still in the regions, and no farther away, has not lost its place by its own move.
	if job.ByRank && job.Region.Sight.Rank(at, job.Space.Embed(nil, at)) <= hit.Rank {
		return Displaced
	}
	return Moved
}

// findRewritten sets rewritten in each job, or else fails the job. A watch's jobs follow one another. All the points
// that must be read for one version are read together.
func (h *Hub[Q]) findRewritten(ctx context.Context, jobs map[*Watch[Q]][]*Job[Q], writes *writeSet) {
	// Watches that lose the same point share its rewrite.
	toRead := map[*directory.Write]*rewrite{}
	for w, list := range jobs {
		previous := w.hits
		for _, job := range list {
			if job.Err != nil {
				break
			}
			for _, write := range writesThatRemove(previous, job, writes) {
				r := &rewrite{Write: write, point: spatial.Point{ID: write.ID, At: write.New}}
				// The directory has a point's place. Only its shard has its fields and its motion.
				if write.New != nil && (job.Filter != nil || !writes.drift.Still()) {
					if toRead[write] == nil {
						toRead[write] = r
					}
					r = toRead[write]
				}
				if job.rewritten == nil {
					job.rewritten = map[string]*rewrite{}
				}
				job.rewritten[write.ID] = r
			}
			previous = job.Hits
		}
	}
	if len(toRead) == 0 {
		return
	}
	h.readRewrites(ctx, toRead)
	for _, list := range jobs {
		for _, job := range list {
			for _, r := range job.rewritten {
				if r.err != nil {
					job.Err = r.err
				}
			}
		}
	}
}

// writesThatRemove returns the writes of a job's version to those previous hits that its answer lacks.
func writesThatRemove[Q any](previous []spatial.Hit, job *Job[Q], writes *writeSet) (found []*directory.Write) {
	written := map[string]*directory.Write{}
	for i := range previous {
		if write := writes.find(job.Version, previous[i].ID); write != nil {
			written[write.ID] = write
		}
	}
	for i := range job.Hits {
		delete(written, job.Hits[i].ID)
	}
	for _, write := range written {
		found = append(found, write)
	}
	return found
}

// readRewrites gives each rewrite its whole point, or an error.
func (h *Hub[Q]) readRewrites(ctx context.Context, rewrites map[*directory.Write]*rewrite) {
	byVersion := map[uint64][]*rewrite{}
	for _, r := range rewrites {
		byVersion[r.Version] = append(byVersion[r.Version], r)
	}
	batches := inBatches(byVersion)
	syncx.ForEach(len(batches), func(i int) {
		batch := batches[i]
		ids, places := make([]string, len(batch)), make([][]float64, len(batch))
		for j, r := range batch {
			ids[j] = r.ID
			places[j] = r.New
		}
		found, err := h.Source.Find(ctx, batch[0].Version, ids, places)
		for j, r := range batch {
			r.err = err
			if err == nil {
				r.point = found[j]
			}
		}
	})
}
