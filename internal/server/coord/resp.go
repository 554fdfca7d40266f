package coord

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/server/resp"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/spatial"
)

// respBackend serves the front end for Redis's protocol. A run of its commands may mix kinds of read, and needs the
// outcome of each entry of a write, so it calls the service's read and write paths and not the API's methods.
type respBackend struct{ *service }

// respSearchBatches returns the limits for batches of searches from separate connections.
func respSearchBatches() syncx.BatchLimits {
	limits := batchLimits()
	// Reading and answering these commands costs so little that one batch at a time would leave a core idle.
	limits.Concurrent = max(2, limits.Concurrent)
	return limits
}

func bearer(token string) string { return "Bearer " + token }

func (b respBackend) Authenticate(ctx context.Context, token string) error {
	_, err := b.secrets.Identify(bearer(token))
	return b.denials.Note("AUTH", peerOf(ctx), err)
}

// runAs runs work as if it were a call to a method of the API, whose request names some collections and has some size.
// It passes the same authorization and admission control, and is counted alike.
func (b respBackend) runAs(
	ctx context.Context, method, token string, collections []string, size int, work func(context.Context) error,
) error {
	ctx, err := b.admitCall(ctx, method, bearer(token))
	if err != nil {
		return err
	}
	return b.admission.Call(ctx, method, size, func(ctx context.Context) error {
		if err := callerOf(ctx).Allows(auth.Read, collections...); err != nil {
			return b.denials.Note(method, peerOf(ctx), err)
		}
		start := time.Now()
		err := work(ctx)
		took := time.Since(start)
		for _, name := range collections {
			b.metrics.collections.callEnded(addressedTo(name), took, err)
		}
		if b.slow > 0 && took > b.slow {
			b.logSlow(method, collections, nil, took, err)
		}
		return err
	})
}

// addressedTo stands for a request to a collection, in the metrics.
type addressedTo string

func (name addressedTo) GetCollection() string { return string(name) }

func (b respBackend) Read(ctx context.Context, r resp.ReadRequest, use func(context.Context, []resp.View) error) error {
	fresh := strictRead
	if r.Stale {
		fresh = freshness{consistency: stale, minVersion: r.MinVersion}
	}
	return b.runAs(ctx, r.Method, r.Token, r.Collections, r.Bytes, func(ctx context.Context) error {
		if len(r.Collections) > 1 {
			return b.readSeveral(ctx, r.Collections, fresh, use)
		}
		err := b.readOptimistic(ctx, r.Collections[0], fresh, func(v view) error {
			return use(ctx, []resp.View{&respView{view: v, service: b.service, now: cluster.Now()}})
		})
		if status.Code(err) == codes.NotFound {
			return use(ctx, []resp.View{nil})
		}
		return err
	})
}

// readSeveral is read for several collections at one version, any of which may be missing.
func (b respBackend) readSeveral(
	ctx context.Context, names []string, fresh freshness, use func(context.Context, []resp.View) error,
) error {
	return retryOutdated(ctx, func(first bool) error {
		state, _, err := b.stateToRead(ctx, fresh, first, names...)
		if err != nil {
			return err
		}
		now := cluster.Now()
		views := make([]resp.View, len(names))
		for i, name := range names {
			// This fails only for a missing collection, whose view stays nil.
			_ = b.readAt(ctx, state, name, nil, func(v view) error {
				views[i] = &respView{view: v, service: b.service, now: now}
				return nil
			})
		}
		return use(ctx, views)
	})
}

func (b respBackend) Create(ctx context.Context, token, collection string) error {
	request := &api.CreateCollectionRequest{Name: collection, Metric: string(spatial.Geo)}
	_, err := b.invoke(ctx, "CreateCollection", bearer(token), request)
	if status.Code(err) == codes.AlreadyExists {
		return nil
	}
	return err
}

func (b respBackend) Drop(ctx context.Context, token, collection string) error {
	_, err := b.invoke(ctx, "DropCollection", bearer(token), &api.DropCollectionRequest{Collection: collection})
	return err
}

func (b respBackend) Collections(ctx context.Context, token string, allowStale bool) (names []string, err error) {
	request := new(api.ListCollectionsRequest)
	if allowStale {
		request.Consistency = stale
	}
	reply, err := b.invoke(ctx, "ListCollections", bearer(token), request)
	if err != nil {
		return nil, err
	}
	for _, c := range reply.(*api.ListCollectionsResponse).GetCollections() {
		names = append(names, c.GetName())
	}
	return names, nil
}
