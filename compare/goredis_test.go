package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// TestGoRedisWorksUnchanged is in this module to keep go-redis out of Catchment's.
func TestGoRedisWorksUnchanged(t *testing.T) {
	c := devtest.Start(t, dev.Config{RESP: "127.0.0.1:0", Nodes: 1})
	c.AwaitLatestClusterVersion()
	ctx := t.Context()
	for _, protocol := range []int{2, 3} {
		r := redis.NewClient(&redis.Options{Addr: c.RESPAddress(), Protocol: protocol, ClientName: "test"})
		t.Cleanup(func() { _ = r.Close() })
		const key = "drivers:{nyc}/1"
		p := r.Pipeline()
		added := p.GeoAdd(ctx, key, &redis.GeoLocation{Name: "a"}, &redis.GeoLocation{Name: "b", Longitude: 1})
		places := p.GeoPos(ctx, key, "b", "none")
		hits := p.GeoSearchLocation(ctx, key, &redis.GeoSearchLocationQuery{
			GeoSearchQuery: redis.GeoSearchQuery{Member: "a", Radius: 200, RadiusUnit: "km", Sort: "DESC", Count: 1},
			WithCoord:      true, WithDist: true,
		})
		ranked := p.ZRangeWithScores(ctx, key, 0, 0)
		keys := p.Scan(ctx, 0, "*", 10)
		_, err := p.Exec(ctx)
		devtest.Check(t, err)
		listed, _ := keys.Val()
		got := fmt.Sprintln(added.Val(), *places.Val()[0], places.Val()[1], hits.Val(), ranked.Val()[0].Member, listed)
		if want := "2 {1 0} <nil> [{b 1 0 111.1951 0}] a [drivers:{nyc}/1]\n"; got != want {
			t.Errorf("RESP%d gave %s", protocol, got)
		}

		transaction := r.TxPipeline()
		transaction.ZRem(ctx, key, "a")
		if _, err := transaction.Exec(ctx); err == nil || !strings.Contains(err.Error(), "MULTI") {
			t.Errorf("a transaction gave %v", err)
		}
		if count, err := r.ZCard(ctx, key).Result(); count != 2 || err != nil {
			t.Errorf("after the refused transaction there are %d members: %v", count, err)
		}
		devtest.Check(t, r.Del(ctx, key).Err())
	}
}
