package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/internal/testkit/procs"
)

// respTrial is one row of the part resp. A batch is a pipeline of single commands.
type respTrial struct {
	work string
	callPattern
}

const (
	strictSearch = "`GEOSEARCH`, strict"
	staleSearch  = "`GEOSEARCH`, after `READONLY`"
	geoadd       = "`GEOADD`"
)

var respTrials = []respTrial{
	{work: strictSearch, callPattern: oneCaller},
	{work: strictSearch, callPattern: manyCallers},
	{work: strictSearch, callPattern: batches},
	{work: staleSearch, callPattern: oneCaller},
	{work: staleSearch, callPattern: manyCallers},
	{work: geoadd, callPattern: manyCallers},
	{work: geoadd, callPattern: batches},
}

// resp sends the same commands to Redis and to a node, with the same driver, and prints the ratio of their rates.
// Both servers stay up, and take turns at each row, so that a drift of the machine affects them alike.
func (r *run) resp(ctx context.Context) error {
	folder, err := os.MkdirTemp(r.folder, "resp-")
	if err != nil {
		return err
	}
	c := cluster{Cluster: &procs.Cluster{Programs: r.programs, Folder: folder}}
	defer c.Close()
	ours := c.Ports(1)[0]
	c.Member("n1").Flags = []string{"--resp", ours}
	if err := c.Start(ctx, members...); err != nil {
		return err
	}
	theirs, err := startRedis(ctx, c.Cluster)
	if err != nil {
		return err
	}
	for _, address := range []string{theirs, ours} {
		if err := r.loadByGeoadd(ctx, address); err != nil {
			return err
		}
	}
	if err := r.checkSameAnswers(ctx, ours, theirs); err != nil {
		return err
	}

	fmt.Fprint(r.out, "| Per second | Catchment | Redis | Ratio |\n|---|--:|--:|--:|\n")
	for _, trial := range respTrials {
		// The last trial may have left a hot shard splitting, which would take cores from Redis.
		c.awaitIdle(ctx)
		// Redis has one copy, so its reads are the same either way. It takes READONLY only in cluster mode.
		theirRate, err := r.driveRESP(ctx, "redis", theirs, trial, false)
		if err != nil {
			return err
		}
		ourRate, err := r.driveRESP(ctx, "node", ours, trial, trial.work == staleSearch)
		if err != nil {
			return err
		}
		fmt.Fprintf(r.out, "| %s, %s | %s | %s | %.3g |\n",
			trial.work, trial.name, round(ourRate), round(theirRate), ourRate/theirRate)
	}
	return nil
}

// loadByGeoadd stores the points through go-redis, with its default settings but for the timeout.
func (r *run) loadByGeoadd(ctx context.Context, address string) error {
	c := redis.NewClient(&redis.Options{Addr: address, ReadTimeout: -1})
	defer c.Close()
	id := 0
	for some := range slices.Chunk(r.places, 10_000) {
		locations := make([]*redis.GeoLocation, len(some))
		for i, at := range some {
			locations[i] = &redis.GeoLocation{Name: strconv.Itoa(id), Longitude: at[0], Latitude: redisLatitude(at[1])}
			id++
		}
		if err := c.GeoAdd(ctx, "points", locations...).Err(); err != nil {
			return err
		}
	}
	return nil
}

// checkSameAnswers makes sure that the two servers are about to do the same work.
func (r *run) checkSameAnswers(ctx context.Context, addresses ...string) error {
	// Redis rounds places, and has a larger Earth. That changes a hit only in a near tie, or at the edge.
	const queries, allowedMisses = 200, 10
	nearest := make([][]string, len(addresses))
	for i, address := range addresses {
		c := redis.NewClient(&redis.Options{Addr: address})
		defer c.Close()
		random := rand.New(rand.NewPCG(2, 2))
		for range queries {
			at := r.near(random)
			hits, err := c.GeoSearch(ctx, "points", &redis.GeoSearchQuery{
				Longitude: at[0], Latitude: redisLatitude(at[1]), Radius: 15, RadiusUnit: "km", Sort: "ASC", Count: k,
			}).Result()
			if err != nil {
				return err
			}
			nearest[i] = append(nearest[i], fmt.Sprint(slices.Sorted(slices.Values(hits))))
		}
	}
	misses := 0
	for i := range queries {
		if nearest[0][i] != nearest[1][i] {
			misses++
		}
	}
	if misses > allowedMisses {
		return fmt.Errorf("the servers differ in %d of %d answers", misses, queries)
	}
	return nil
}

// driveRESP returns a server's rate in one trial. Each caller has a connection of its own.
func (r *run) driveRESP(ctx context.Context, name, address string, trial respTrial, readOnly bool) (float64, error) {
	conns := make([]*respConn, trial.callers)
	for i := range conns {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return 0, err
		}
		defer conn.Close()
		conns[i] = &respConn{conn: conn, replies: bufio.NewReaderSize(conn, 64<<10)}
		if readOnly {
			conns[i].add("READONLY")
			if err := conns[i].exchange(); err != nil {
				return 0, err
			}
		}
	}
	report, err := bench.Drive(ctx, r.load(trial.callPattern), func(caller int) bench.Call {
		c := conns[caller]
		random := rand.New(rand.NewPCG(uint64(trial.callers), uint64(caller)))
		return func(context.Context) (int, error) {
			for range trial.batch {
				at := r.near(random)
				lon := strconv.FormatFloat(max(-180, min(180, at[0])), 'f', -1, 64)
				lat := strconv.FormatFloat(redisLatitude(at[1]), 'f', -1, 64)
				if trial.work == geoadd {
					c.add("GEOADD", "points", lon, lat, strconv.Itoa(random.IntN(len(r.places))))
				} else {
					c.add("GEOSEARCH", "points", "FROMLONLAT", lon, lat,
						"BYRADIUS", "15", "km", "ASC", "COUNT", strconv.Itoa(k), "WITHDIST")
				}
			}
			return trial.batch, c.exchange()
		}
	})
	return report.PerSecond, r.record(name+" "+trial.work, trial.callPattern, report, err)
}

// respConn is a driver that checks each reply's form and keeps nothing, as redis-benchmark does. The driver shares the
// cores with the servers, and a full client takes longer to decode ten hits than a node does to find them.
type respConn struct {
	conn    net.Conn
	replies *bufio.Reader
	// pipeline has the commands that have not been sent, and pending counts them.
	pipeline []byte
	pending  int
}

func (c *respConn) add(args ...string) {
	header := func(kind byte, n int) {
		c.pipeline = append(strconv.AppendInt(append(c.pipeline, kind), int64(n), 10), "\r\n"...)
	}
	header('*', len(args))
	for _, arg := range args {
		header('$', len(arg))
		c.pipeline = append(append(c.pipeline, arg...), "\r\n"...)
	}
	c.pending++
}

// exchange sends the pipeline, and reads its replies. It returns the errors among them.
func (c *respConn) exchange() (refusal error) {
	_, err := c.conn.Write(c.pipeline)
	values := c.pending
	c.pipeline = c.pipeline[:0]
	c.pending = 0
	for ; values > 0 && err == nil; values-- {
		var line []byte
		line, err = c.replies.ReadSlice('\n')
		if err != nil || len(line) < len("+\r\n") {
			return errors.Join(err, io.ErrUnexpectedEOF)
		}
		length := 0
		if line[0] == '*' || line[0] == '$' {
			length, err = strconv.Atoi(string(line[1 : len(line)-2]))
		}
		switch {
		case line[0] == '-':
			refusal = errors.New(string(line))
		case line[0] == '*' && length > 0:
			values += length
		case line[0] == '$' && length >= 0 && err == nil:
			_, err = c.replies.Discard(length + len("\r\n"))
		}
	}
	return errors.Join(refusal, err)
}
