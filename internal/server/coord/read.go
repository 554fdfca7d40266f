package coord

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// conflictBackoff is how long optimistic reads stay off after a write has invalidated one.
	conflictBackoff = 250 * time.Millisecond
	// maxRetryPause is the longest pause between two attempts of retryOutdated.
	maxRetryPause = 100 * time.Millisecond
	// replyMemoryFactor estimates the memory that a shard's reply takes, as a multiple of its size,
	// while it is decoded, merged and encoded again for the client.
	replyMemoryFactor = 4
)

// read calls use with a collection as of one version. If that version turns out to be outdated, it calls use again
// with a newer one.
//
// A strict read is linearizable. It starts with a ReadIndex: the catalog's leader reports its version, and a quorum
// check shows that it was still the leader after this request arrived. Every write is acknowledged only after its
// commit record is in the catalog, so that version includes every write acknowledged before the request. The view then
// reads each shard as of that version (MVCC), and a replica that has not yet applied it waits. No clock is involved.
//
// A stale read skips the ReadIndex, and takes the version of this coordinator's mirror of the catalog,
// if that has reached the read's min_version.
func (s *service) read(ctx context.Context, name string, fresh freshness, use func(view) error) error {
	if err := checkConsistency(fresh.consistency); err != nil {
		return err
	}
	return retryOutdated(ctx, func(first bool) error {
		state, age, err := s.stateToRead(ctx, fresh, first, name)
		if err != nil {
			return err
		}
		return s.readAt(ctx, state, name, age, use)
	})
}

// stateToRead returns the state of the catalog as of which one attempt reads some collections.
// For a stale read it also returns that state's age, in seconds.
func (s *service) stateToRead(
	ctx context.Context, fresh freshness, firstAttempt bool, names ...string,
) (state *catalog.State, age *float64, err error) {
	if fresh.consistency == stale {
		mirrored, mirrorAge, known := s.cluster.Stale()
		isMissing := func(name string) bool { return mirrored.Named(name) == nil }
		if firstAttempt && known && mirrored.Version >= fresh.minVersion && !slices.ContainsFunc(names, isMissing) {
			return mirrored, new(mirrorAge.Seconds()), nil
		}
		// The mirror has proved too old, or lacks a collection that may have just been created.
		// Fall back on a strict read, whose age is zero.
		age = new(0.0)
	}
	state, err = s.cluster.ReadIndex(ctx)
	if err != nil {
		return nil, nil, err
	}
	return state, age, fresh.checkReached(state.Version)
}

// readOptimistic gives the same guarantee as read, and saves a strict read one round trip while writes are rare. It
// searches at the mirror's version while the ReadIndex is under way, and keeps the result if the ReadIndex shows that
// the collection has not been written since.
//
// The result of a call to use may be discarded, so use must have no effect that a client can see.
// It must read no other collection, since only this one is checked for writes.
func (s *service) readOptimistic(ctx context.Context, name string, fresh freshness, use func(view) error) error {
	mirrored := s.cluster.Latest()
	before := mirrored.Named(name)
	isStrict := fresh.consistency == "" || fresh.consistency == strict
	if before == nil || !isStrict || mirrored.Version < fresh.minVersion || s.conflicts.recent(before) {
		return s.read(ctx, name, fresh, use)
	}

	finishReadIndex := s.cluster.StartReadIndex()
	useErr := s.readAt(ctx, mirrored, name, nil, use)
	current, err := finishReadIndex(ctx)
	if err != nil {
		return err
	}
	// The same id and the same last commit mean the same points, so a strict read would have had the same result.
	// That holds for a refusal too, such as that of an id which the collection lacks.
	after := current.Named(name)
	unchanged := after != nil && after.ID == before.ID && after.LastCommit == before.LastCommit
	if unchanged && !isOutdated(useErr) {
		return useErr
	}
	// The search was wasted. More writes are likely to follow, so stop guessing for a while.
	s.conflicts.note(before)
	if err := s.readAt(ctx, current, name, nil, use); !isOutdated(err) {
		return err
	}
	return s.read(ctx, name, fresh, use)
}

// conflictTimes has, for each collection, when a write last invalidated an optimistic read, in Unix nanoseconds.
// Collections whose ids collide share an entry, which costs only speed.
type conflictTimes [1021]atomic.Int64

func (t *conflictTimes) note(c *catalog.Collection) {
	t[c.ID%uint64(len(t))].Store(time.Now().UnixNano())
}

func (t *conflictTimes) recent(c *catalog.Collection) bool {
	since := time.Duration(time.Now().UnixNano() - t[c.ID%uint64(len(t))].Load())
	return 0 <= since && since < conflictBackoff
}

// readAt calls use with a collection as of one state of the catalog.
func (s *service) readAt(
	ctx context.Context, state *catalog.State, name string, age *float64, use func(view) error,
) error {
	c, err := lookup(state, name)
	if err != nil {
		return err
	}
	snapshot := s.cluster.Snapshot(state, c)
	snapshot.LimitCalls()
	snapshot.Received = func(bytes int) error { return admission.Charge(ctx, replyMemoryFactor*bytes) }
	v := view{Snapshot: snapshot, version: state.Version, age: age, metrics: &s.metrics, clusterID: s.clusterID}
	return use(v)
}

// retryOutdated repeats an attempt, with exponential backoff, for as long as a change in the cluster outdates it.
// After cluster.RetryTimeout it gives up with Unavailable, which tells a client to try again.
func retryOutdated(ctx context.Context, attempt func(first bool) error) error {
	start := time.Now()
	var pause time.Duration
	for first := true; ; first = false {
		err := attempt(first)
		if !isOutdated(err) {
			return err
		}
		// There is always a second attempt, however long the first took.
		timedOut := !first && time.Since(start) > cluster.RetryTimeout
		if !timedOut {
			slept := syncx.Sleep(ctx, pause)
			timedOut = !slept
		}
		if timedOut {
			return status.Error(codes.Unavailable, status.Convert(err).Message())
		}
		pause = min(2*pause+time.Millisecond, maxRetryPause)
	}
}

// catalogState returns the state of the catalog for a read that needs no shard.
func (s *service) catalogState(ctx context.Context, consistency string) (*catalog.State, error) {
	if err := checkConsistency(consistency); err != nil {
		return nil, err
	}
	if state, _, known := s.cluster.Stale(); known && consistency == stale {
		return state, nil
	}
	return s.cluster.ReadIndex(ctx)
}
