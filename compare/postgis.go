package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/procs"
)

const (
	nearestSQL = `SELECT q.n, p.id, p.d FROM unnest($1::float8[], $2::float8[]) WITH ORDINALITY q(lon, lat, n),
		LATERAL (SELECT id, at <-> ST_Point(lon, lat)::geography d FROM points ORDER BY d LIMIT 10) p`
	moveSQL = `UPDATE points SET at = ST_Point(lon, lat)::geography
		FROM unnest($1::float8[], $2::float8[], $3::int8[]) m(lon, lat, id) WHERE points.id = m.id`
)

// postgis measures PostGIS with one copy of the data, synced before each reply. The points
// fit in memory, as geography under a GiST index. A batch is one prepared statement.
func (r *run) postgis(ctx context.Context) error {
	cluster := &procs.Cluster{Folder: r.folder}
	defer cluster.Close()
	server := cluster.Member("postgis")
	if err := startPostgres(ctx, server); err != nil {
		return err
	}
	defer func() {
		server.Signal(syscall.SIGQUIT) // unlike SIGKILL, this ends its child processes too
		_ = server.Wait()
	}()
	url := fmt.Sprintf("postgres://postgres@%s/postgres?sslmode=disable&pool_max_conns=%d",
		server.Listen, manyCallers.callers)
	pool, err := pgxpool.New(ctx, url)
	if err != nil {
		return err
	}
	defer pool.Close()
	_ = syncx.Poll(ctx, 100*time.Millisecond, func() bool { return !server.Running() || pool.Ping(ctx) == nil })
	do := func(sql string) error {
		_, err := pool.Exec(ctx, sql)
		return err
	}
	if err := do("CREATE EXTENSION postgis; CREATE TABLE points (id int8, at geography(Point))"); err != nil {
		return fmt.Errorf("%w\n%s", err, server.Tail())
	}
	err = r.timeLoad("postgis", func() error {
		rows := pgx.CopyFromSlice(len(r.places), func(i int) ([]any, error) {
			// This is a point in well-known binary: little-endian, type 1, x, y.
			wkb := binary.LittleEndian.AppendUint64([]byte{1, 1, 0, 0, 0}, math.Float64bits(r.places[i][0]))
			return []any{int64(i), binary.LittleEndian.AppendUint64(wkb, math.Float64bits(r.places[i][1]))}, nil
		})
		_, err := pool.CopyFrom(ctx, pgx.Identifier{"points"}, []string{"id", "at"}, rows)
		if err != nil {
			return err
		}
		return do("ALTER TABLE points ADD PRIMARY KEY (id); CREATE INDEX ON points USING gist (at)")
	})
	if err != nil {
		return err
	}
	if err := do("VACUUM ANALYZE points"); err != nil {
		return err
	}
	if err := do("CHECKPOINT"); err != nil {
		return err
	}
	draw := func(random *rand.Rand, n int) (lons, lats []float64) {
		for range n {
			at := r.near(random)
			lons = append(lons, at[0])
			lats = append(lats, at[1])
		}
		return lons, lats
	}
	return r.drive(ctx, peer{
		name: "postgis",
		nearest: func(ctx context.Context, _ int, random *rand.Rand, n int) error {
			lons, lats := draw(random, n)
			_, err := pool.Exec(ctx, nearestSQL, lons, lats)
			return err
		},
		move: func(ctx context.Context, caller int, random *rand.Rand, n int) error {
			ids := make([]int64, n)
			for i := range ids { // each caller has its own rows, so that none waits for a lock
				ids[i] = int64(random.IntN(len(r.places)/manyCallers.callers)*manyCallers.callers + caller)
			}
			lons, lats := draw(random, n)
			_, err := pool.Exec(ctx, moveSQL, lons, lats, ids)
			return err
		},
	})
}

func startPostgres(ctx context.Context, server *procs.Member) error {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin")
	if len(found) == 0 {
		return errors.New("PostgreSQL is not installed")
	}
	// PostgreSQL refuses to run as root.
	var runAs []string
	if err := os.Mkdir(server.Data, 0o700); err != nil {
		return err
	}
	if os.Geteuid() == 0 {
		const nobody = 65534
		if err := os.Chown(server.Data, nobody, nobody); err != nil {
			return err
		}
		runAs = []string{"setpriv", fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups"}
	}
	initialise := append(slices.Clone(runAs), filepath.Join(found[0], "initdb"),
		"-D", server.Data, "-U", "postgres", "-A", "trust", "--no-sync")
	if out, err := exec.CommandContext(ctx, initialise[0], initialise[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, out)
	}
	host, port, _ := net.SplitHostPort(server.Listen)
	command := append(slices.Clone(runAs), filepath.Join(found[0], "postgres"), "-D", server.Data, "-h", host, "-p",
		port, "-k", "", "--shared_buffers=2GB", "--maintenance_work_mem=1GB", "--max_wal_size=8GB",
		"--random_page_cost=1.1", "--jit=off")
	return server.Run(command[0], command[1:])
}
