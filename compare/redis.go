package main

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/procs"
)

// redis measures Redis with one copy of the data, synced before each reply. Redis has no nearest
// query, so it is asked for the first k within 15 km, which may be fewer. A batch of queries is
// a pipeline, and a batch of moves is one command.
func (r *run) redis(ctx context.Context) error {
	cluster := &procs.Cluster{Folder: r.folder}
	defer cluster.Close()
	address, err := startRedis(ctx, cluster)
	if err != nil {
		return err
	}
	c := redis.NewClient(
		&redis.Options{Addr: address, PoolSize: manyCallers.callers, Protocol: 2, ReadTimeout: time.Minute},
	)
	defer c.Close()
	add := func(ctx context.Context, n int, point func(i int) (int, []float64)) error {
		locations := make([]*redis.GeoLocation, n)
		for i := range locations {
			id, at := point(i)
			locations[i] = &redis.GeoLocation{Name: strconv.Itoa(id), Longitude: at[0], Latitude: redisLatitude(at[1])}
		}
		return c.GeoAdd(ctx, "points", locations...).Err()
	}
	err = r.timeLoad("redis", func() error {
		first := 0
		for some := range slices.Chunk(r.places, 10_000) {
			point := func(i int) (int, []float64) { return first + i, some[i] }
			if err := add(ctx, len(some), point); err != nil {
				return err
			}
			first += len(some)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.drive(ctx, peer{
		name: "redis",
		nearest: func(ctx context.Context, _ int, random *rand.Rand, n int) error {
			pipeline := c.Pipeline()
			for range n {
				at := r.near(random)
				pipeline.Do(ctx, "GEOSEARCH", "points", "FROMLONLAT", at[0], redisLatitude(at[1]),
					"BYRADIUS", 15, "km", "ASC", "COUNT", k, "WITHDIST")
			}
			_, err := pipeline.Exec(ctx)
			return err
		},
		move: func(ctx context.Context, _ int, random *rand.Rand, n int) error {
			return add(ctx, n, func(int) (int, []float64) { return random.IntN(len(r.places)), r.near(random) })
		},
	})
}

// startRedis starts a server that syncs before each reply, and that stops with the cluster. It returns its address.
func startRedis(ctx context.Context, cluster *procs.Cluster) (string, error) {
	server := cluster.Member("redis")
	host, port, _ := net.SplitHostPort(server.Listen)
	if err := server.Run("redis-server", []string{
		"--bind", host, "--port", port, "--dir", cluster.Folder, "--save", "",
		"--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0",
	}); err != nil {
		return "", err
	}
	started := func() bool { return !server.Running() || listening(ctx, server.Listen) }
	return server.Listen, syncx.Poll(ctx, 100*time.Millisecond, started)
}

// redisLatitude clamps a latitude to the range that Redis accepts.
func redisLatitude(lat float64) float64 {
	return max(-85, min(85, lat))
}

func listening(ctx context.Context, address string) bool {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	return err == nil && conn.Close() == nil
}
