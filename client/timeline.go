package client

import (
	"context"
	"time"

	"github.com/catchment/catchment/api"
)

// Moment is the answer to a query from its Time until the next Moment.
type Moment struct {
	Time float64
	// IDs has the hits: nearest first for Nearest, and by id for Reverse.
	IDs []string
}

// Timeline returns the answer to a Nearest or Reverse query at q.Time, and then each change
// to it during the following span, supposing that every point keeps its stored motion.
// The query has At or ID, K, and any of Filter and Axes.
func (c *Collection) Timeline(
	ctx context.Context, kind Kind, q Query, span time.Duration,
) (moments []Moment, err error) {
	query, err := q.message("")
	if err != nil {
		return nil, err
	}
	request := &api.TimelineRequest{Collection: c.name, Query: query, Kind: string(kind), Seconds: span.Seconds()}
	reply, err := read(ctx, c.client, api.CatchmentClient.Timeline, request)
	if err != nil {
		return nil, err
	}
	for _, m := range reply.GetMoments() {
		moments = append(moments, Moment{Time: m.GetTime(), IDs: m.GetIds()})
	}
	return moments, nil
}
