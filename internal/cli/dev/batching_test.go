package dev_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// The coordinator batches these callers' queries. Some ask what must be refused, and some leave at once.
func TestCallersThatShareBatchesGetOnlyTheirOwnOutcomes(t *testing.T) {
	const callers, rounds = 24, 40
	c := devtest.Start(t, dev.Config{})
	_, err := c.Client.Create(t.Context(), client.Schema{Name: "c", Metric: client.L2, Dimensions: 2})
	check(t, err)

	syncx.ForEach(callers, func(caller int) {
		own := c.Connect(client.WithRetryFor(time.Minute)).Collection("c")
		id := fmt.Sprint(caller)
		for round := range rounds {
			at := []float64{float64(1000 * caller), float64(round)}
			q := client.Query{At: at, K: 1 + caller%3}
			var err error
			switch caller % 6 {
			case 0:
				q.At = at[:1]
				err = expectInvalid(own.Nearest(t.Context(), q))
			case 1:
				q.MinVersion = 1 << 40
				err = expectInvalid(own.Nearest(t.Context(), q))
			case 2:
				ctx, cancel := context.WithTimeout(t.Context(), rand.N(time.Millisecond))
				_, _ = own.Nearest(ctx, q)
				cancel()
			default:
				err = errors.Join(own.Put(t.Context(), client.Point{ID: id, At: at}), expectFirst(t.Context(), own, q, id))
			}
			if err != nil {
				t.Errorf("caller %d, round %d: %v", caller, round, err)
				return
			}
		}
	})
}

func expectInvalid(answer client.Answer, err error) error {
	if !errors.Is(err, client.ErrInvalid) {
		return errors.Join(fmt.Errorf("an invalid query was answered with %+v", answer), err)
	}
	return nil
}

// expectFirst checks that a point lies at a query's place, and that the answer's page token continues that query.
func expectFirst(ctx context.Context, c *client.Collection, q client.Query, id string) error {
	first, token, err := c.NearestPage(ctx, q, "")
	if err != nil {
		return err
	}
	if len(first.Hits) == 0 || len(first.Hits) > q.K || first.Hits[0].ID != id || first.Hits[0].Distance != 0 {
		return fmt.Errorf("the answer is %+v", first)
	}
	if token != "" {
		_, _, err = c.NearestPage(ctx, q, token)
	}
	return err
}
