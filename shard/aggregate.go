package shard

import (
	"context"

	"github.com/catchment/catchment/spatial"
)

// Aggregate calls add with each owned point in a request's scope that passes its filter, in no fixed order. Every
// point has one owner, so the results of all shards add up to that of the collection. It stops at add's first error.
func (v View) Aggregate(ctx context.Context, ask Ask, add func(spatial.Point) error) (err error) {
	v.shard.questions.Add(1)
	if !v.spread.Drift.Still() {
		v.shard.recent.recordTime(ask.Time)
	}
	search := searcher{View: v}
	search.Query, err = ask.query()
	if err != nil {
		return err
	}
	search.Stop = ctx.Done()
	search.useFilterIndex(ask.Filter)
	var addErr error
	err = search.points.Visit(search.onlyOwned(), func(p spatial.Point) bool {
		addErr = add(p)
		return addErr == nil
	})
	if err != nil {
		return err
	}
	return addErr
}
