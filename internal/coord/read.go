package coord

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/catalog"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/gate"
	"github.com/catchment/catchment/internal/rounds"
)

// view is a collection at the version that a request reads.
type view struct {
	*cluster.Snapshot
	age *float64 // in seconds, for a stale read
}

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
		if pause > 0 && time.Since(start) > cluster.Patience || !rounds.Sleep(ctx, pause) {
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
	at := func(state *catalog.State, age *float64) error {
		c, err := lookup(state, name)
		if err != nil {
			return err
		}
		snapshot := s.cluster.Snapshot(state, c)
		snapshot.Received = func(bytes int) error { return gate.Charge(ctx, 4*bytes) }
		return use(view{snapshot, age})
	}
	return afresh(ctx, func(first bool) error {
		var age *float64
		if consistency == "stale" {
			state, old, known := s.cluster.Stale()
			if age = new(old.Seconds()); first && known && state.Named(name) != nil {
				return at(state, age)
			}
			*age = 0
		}
		state, err := s.cluster.Current(ctx)
		if err != nil {
			return err
		}
		return at(state, age)
	})
}
