package coord

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/siting"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// The stages of a SitingProgress.
const (
	stageReading   = "reading"
	stageSearching = "searching"
)

// progressInterval is the least time between two reports of one stage.
const progressInterval = 100 * time.Millisecond

// sitingProgress sends the progress of a request to its caller. Its zero value sends nothing.
type sitingProgress struct {
	send  func(*api.SitingProgress) error
	stage string
	sent  time.Time
}

func (p *sitingProgress) report(stage string, done, total int) {
	if p.send == nil || (stage == p.stage && time.Since(p.sent) < progressInterval) {
		return
	}
	p.stage = stage
	p.sent = time.Now()
	// If the caller has gone, the request's context ends the work. Any other failure recurs when the answer is sent.
	_ = p.send(&api.SitingProgress{Stage: stage, Done: int32(done), Total: int32(total)})
}

// sitingInput is the collections of a sites or whatif request, all at one version.
type sitingInput struct {
	customers, stores view
	query             query.Query
	weight            *weigher
	own               keepFunc // nil if the request has no own
	// moving is true if any of the collections may have a moving point.
	moving   bool
	warnings []string
}

// keepFunc is a compiled filter.
type keepFunc = func(id, data string, v spatial.Vec) bool

// admitSiting makes the checks of a sites or whatif request that need no collection.
func admitSiting(ctx context.Context, use query.Use, m *api.Query) error {
	if m.GetAmong() == "" {
		return invalid("name the collection of the stores in among")
	}
	return admitAnalysis(ctx, use, m)
}

// sitingInput validates a request, and pins its customers and stores for as long as ctx lasts.
func (v view) sitingInput(
	ctx context.Context, use query.Use, r query.SitingMessage, m *api.Query,
) (*sitingInput, error) {
	in := &sitingInput{weight: newWeigher(r.GetWeight())}
	// Siting asks who would have a new store as their nearest, which is a bichromatic reverse query with a k of 1.
	m.K = 1
	err := v.parseOptions(&in.query, m, use, query.KindReverse, cluster.Now())
	if err != nil {
		return nil, err
	}
	if err := in.query.CheckPlace(v.space()); err != nil {
		return nil, err
	}
	in.own, err = filter.Keep(r.GetOwn())
	if err != nil {
		return nil, invalid("own: %v", err)
	}
	in.customers, err = v.pinned(ctx)
	if err != nil {
		return nil, err
	}
	in.stores, err = v.pinnedSibling(ctx, in.query.Among)
	if err != nil {
		return nil, err
	}
	in.warnings = append(v.warnings(ctx, &in.query), in.stores.filterWarnings(ctx, r.GetOwn())...)
	in.moving = in.customers.moving() || in.stores.moving()
	return in, nil
}

func (v view) pinnedSibling(ctx context.Context, name string) (view, error) {
	other, err := v.sibling(name)
	if err != nil {
		return other, err
	}
	return other.pinned(ctx)
}

// time returns the time to report, which is nil if nothing moves.
func (in *sitingInput) time() *float64 {
	if !in.moving {
		return nil
	}
	return new(in.query.Time)
}

// scan passes each page of the collection's points to use. A moving point is given at its place at a time.
func (v view) scan(ctx context.Context, time float64, use func([]spatial.Point) error) error {
	cursors, err := v.ScanShards(ctx, cluster.Part{})
	if err != nil {
		return err
	}
	return cluster.Interleave(ctx, cursors, func(_ int, page []byte) error {
		batch, err := shard.DecodeBatch(page)
		if err != nil {
			return err
		}
		for i := range batch.Insert {
			if p := &batch.Insert[i]; p.Motion != nil {
				p.At = v.space().PlaceAt(nil, *p, time)
			}
		}
		return use(batch.Insert)
	})
}

// readPlaces returns the stores or the candidates that match a filter, and marks those that match own.
func (v view) readPlaces(ctx context.Context, time float64, filterText string, own keepFunc) ([]siting.Store, error) {
	const entryBytes = 128 // a siting.Store, in a slice that may be half empty
	keep, err := filter.Keep(filterText)
	if err != nil {
		return nil, err
	}
	var places []siting.Store
	err = v.scan(ctx, time, func(page []spatial.Point) error {
		for _, p := range page {
			if keep != nil && !keep(p.ID, p.Data, nil) {
				continue
			}
			if len(places) == limits.SitingPlaces {
				return invalid("collection %q has over %d stores or candidates, which is the limit",
					v.Collection.Name, limits.SitingPlaces)
			}
			if err := admission.Charge(ctx, entryBytes+len(p.ID)+8*len(p.At)); err != nil {
				return err
			}
			// The copies let the page be freed.
			place := siting.Store{ID: strings.Clone(p.ID), At: slices.Clone(p.At)}
			place.Own = own != nil && own(p.ID, p.Data, nil)
			places = append(places, place)
		}
		return nil
	})
	return places, err
}

// readStores returns the stores that the request picks.
func (in *sitingInput) readStores(ctx context.Context) ([]siting.Store, error) {
	stores, err := in.stores.readPlaces(ctx, in.query.Time, in.query.AmongFilter, in.own)
	if in.own != nil && !slices.ContainsFunc(stores, func(store siting.Store) bool { return store.Own }) {
		in.warnings = append(in.warnings, "No store matches own.")
	}
	return stores, err
}

// readCustomers passes the place and the weight of each customer that the request picks to add.
func (in *sitingInput) readCustomers(
	ctx context.Context, progress *sitingProgress, add func(at []float64, weight float64) error,
) error {
	keep, err := filter.Keep(in.query.Filter)
	if err != nil {
		return err
	}
	var read, picked int
	progress.report(stageReading, 0, 0)
	err = in.customers.scan(ctx, in.query.Time, func(page []spatial.Point) error {
		for _, p := range page {
			if keep != nil && !keep(p.ID, p.Data, nil) {
				in.weight.notice(p.Data)
				continue
			}
			picked++
			if err := add(p.At, in.weight.weigh(p.Data)); err != nil {
				return refuseUncoded(ctx, err, fmt.Sprintf("customer %.80q: ", p.ID))
			}
		}
		read += len(page)
		progress.report(stageReading, read, 0)
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	if picked == 0 {
		in.warnings = append(in.warnings, "There are no customers, or none matches the filter.")
	}
	in.warnings = append(in.warnings, in.weight.warnings()...)
	return in.weight.check()
}

// reserveFrom returns a function that charges memory to the request that has a context.
func reserveFrom(ctx context.Context) siting.Reserve {
	return func(bytes int) error { return admission.Charge(ctx, bytes) }
}

// refuseUncoded turns an error of a computation into a refusal, with a prefix. An error from reading a shard or from
// admission control has a gRPC code already, and is returned unchanged. So is that of a request that has ended.
func refuseUncoded(ctx context.Context, err error, prefix string) error {
	if _, hasCode := status.FromError(err); hasCode || ctx.Err() != nil {
		return err
	}
	return invalid("%s%v", prefix, err)
}

func encodeTotal(total siting.Total) *api.Total {
	return &api.Total{Count: int32(total.Count), Weight: total.Weight}
}
