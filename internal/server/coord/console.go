package coord

import (
	"cmp"
	"context"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/console"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/spatial"
)

// sketchPoints is about the most that the console draws at once.
const sketchPoints = 150_000

// consoleSource is a console.Source.
type consoleSource struct {
	*service
	gateway *gateway.Gateway
}

func (s consoleSource) Sketch(ctx context.Context, q *api.Query, grain float64) (hits []spatial.Hit, err error) {
	if err := only(q, "a sketch is of a box", "collection", "box", "filter"); err != nil || !(grain > 0) {
		return nil, cmp.Or(err, invalid("grain is %v; it must be above 0", grain))
	}
	err = s.read(ctx, q.GetCollection(), "", func(v view) error {
		asked := v.parse(within, q, cluster.Now(), false)
		if asked.K = sketchPoints; asked.err != nil {
			return asked.err
		}
		hits, err = query.Sketch(ctx, v.Snapshot, asked.Query, grain)
		v.place(hits, asked.Time)
		return err
	})
	return hits, err
}

func (s consoleSource) Cells(ctx context.Context, collection string) (cells console.Cells, err error) {
	err = s.read(ctx, collection, "stale", func(v view) error {
		cells = console.Cells{Layout: v.Collection.Topology.Layout, Shards: v.Collection.Topology.Shards, Extent: v.Collection.Extent}
		return nil
	})
	return cells, err
}

func (s consoleSource) Client(token string) (*client.Client, error) {
	return client.New([]string{gateway.Address}, client.WithToken(token), client.WithDialOptions(s.gateway.Dialer()))
}
