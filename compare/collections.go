package main

import (
	"context"
	"fmt"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

// idleCollections measures a thousand collections, of one point each, with nothing to do.
func (r *run) idleCollections(ctx context.Context) error {
	const collections, callers, nodes = 1000, 8, 3
	return r.withCluster(ctx, func(c cluster) error {
		err := syncx.TryEach(callers, func(caller int) error {
			for i := caller; i < collections; i += callers {
				created, err := c.client.Create(ctx, client.Schema{Name: fmt.Sprint("c", i), Metric: client.Geo})
				if err != nil {
					return err
				}
				if err := created.Put(ctx, client.Point{ID: "a", At: r.places[i]}); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		syncx.Sleep(ctx, 2*r.duration)
		r.note("catchment cores a node, 1,000 collections", c.cores(ctx, 2*r.duration)/nodes)
		return nil
	})
}
