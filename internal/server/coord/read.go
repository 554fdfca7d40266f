package coord

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
)

// view is a collection at the version that a request reads.
type view struct {
	*cluster.Snapshot
	age     *float64 // in seconds, for a stale read
	metrics *metrics
	version uint64 // that is asked for; the snapshot may have a later one with the same points
}

// at returns the view as of an earlier version.
func (v view) at(version uint64) (_ view, err error) {
	v.version = version
	v.Snapshot, err = v.AtVersion(version)
	return v, err
}

// beside returns another collection at the same version, whose points can be measured against these.
func (v view) beside(name string) (view, error) {
	c, err := lookup(v.State, name)
	if err != nil {
		return v, err
	}
	if a, b := v.Collection.Schema, c.Schema; a.Metric != b.Metric || a.Dimensions != b.Dimensions || !slices.Equal(a.Boundary, b.Boundary) {
		return v, invalid("collection %q is under %s in %d dimensions and %q under %s in %d; they must be alike, in their boundaries too", a.Name, a.Metric, a.Dimensions, b.Name, b.Metric, b.Dimensions)
	}
	v.Snapshot = v.Other(c)
	return v.at(v.version)
}

// pinned returns a view that can be read for as long as ctx lasts. What it reads is not charged for, since a stream lets it go again.
func (v view) pinned(ctx context.Context) (_ view, err error) {
	v.Snapshot, err = v.Pinned(ctx)
	return v, err
}

func (v view) space() spatial.Space { return v.Map().Space() }

func (v view) moving() bool { return !v.Spread().Drift.Still() }

func lookup(state *catalog.State, name string) (*catalog.Collection, error) {
	if c := state.Named(name); c != nil {
		return c, nil
	}
	return nil, status.Errorf(codes.NotFound, "there is no collection %.80q", name)
}

// afresh repeats work for as long as a change in the cluster outdates it.
func afresh(ctx context.Context, work func(first bool) error) error {
	start := time.Now()
	for pause := time.Duration(0); ; pause = min(2*pause+time.Millisecond, 100*time.Millisecond) {
		err := work(pause == 0)
		if status.Code(err) != codes.Aborted {
			return err
		}
		if pause > 0 && time.Since(start) > cluster.RetryTimeout || !syncx.Sleep(ctx, pause) {
			return status.Error(codes.Unavailable, status.Convert(err).Message())
		}
	}
}

// read calls use with a collection as of one version, and again with another
// if that version turns out to be gone.
func (s *service) read(ctx context.Context, name, consistency string, use func(view) error) error {
	if consistency != "" && consistency != "strict" && consistency != "stale" {
		return invalid(`consistency is %.80q; use "strict" or "stale"`, consistency)
	}
	return afresh(ctx, func(first bool) error {
		var age *float64
		if consistency == "stale" {
			state, old, known := s.cluster.Stale()
			if age = new(old.Seconds()); first && known && state.Named(name) != nil {
				return s.readAt(ctx, state, name, age, use)
			}
			*age = 0
		}
		state, err := s.cluster.ReadIndex(ctx)
		if err != nil {
			return err
		}
		return s.readAt(ctx, state, name, age, use)
	})
}

func (s *service) readAt(ctx context.Context, state *catalog.State, name string, age *float64, use func(view) error) error {
	c, err := lookup(state, name)
	if err != nil {
		return err
	}
	snapshot := s.cluster.Snapshot(state, c)
	snapshot.Received = func(bytes int) error { return admission.Charge(ctx, 4*bytes) }
	return use(view{snapshot, age, &s.metrics, state.Version})
}

// readHopefully is read for a use with no side effects. While writes are rare, it
// reads the mirror's version and asks for the current one at the same time. The
// result stands if the collection is the same in both.
func (s *service) readHopefully(ctx context.Context, name, consistency string, use func(view) error) error {
	const quiet = 250 * time.Millisecond
	hoped := s.cluster.Latest()
	c := hoped.Named(name)
	if c == nil || consistency != "" && consistency != "strict" || time.Now().UnixNano()-s.outrun.Load() < int64(quiet) {
		return s.read(ctx, name, consistency, use)
	}
	confirm := s.cluster.StartReadIndex()
	outcome := s.readAt(ctx, hoped, name, nil, use)
	current, err := confirm(ctx)
	if err != nil {
		return err
	}
	if now := current.Named(name); now != nil && now.ID == c.ID && now.LastCommit == c.LastCommit && status.Code(outcome) != codes.Aborted {
		return outcome
	}
	s.outrun.Store(time.Now().UnixNano())
	return s.read(ctx, name, consistency, use)
}
