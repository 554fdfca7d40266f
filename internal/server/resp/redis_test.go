package resp_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/internal/testkit/procs"
	"github.com/catchment/catchment/spatial"
)

// redisScale is how much larger Redis's Earth is than ours.
const redisScale = 6372797.560856 / spatial.EarthRadius

// startRedis starts a redis-server, and connects to it.
func startRedis(t *testing.T) session {
	folder := t.TempDir()
	processes := &procs.Cluster{Folder: folder}
	t.Cleanup(processes.Close)
	server := processes.Member("redis")
	host, port, _ := net.SplitHostPort(server.Listen)
	args := []string{"--bind", host, "--port", port, "--dir", folder, "--save", ""}
	check(t, server.Run(program(t, "redis-server"), args))
	check(t, syncx.Poll(t.Context(), 10*time.Millisecond, func() bool {
		return !server.Running() || strings.Contains(server.Output(), "Ready to accept")
	}))
	return dial(t, server.Listen)
}

// length is a distance in a command. Redis is sent one that spans the same angle on its Earth.
type length float64

// generator draws commands. Its places are the centres of Redis's cells, which Redis's rounding leaves as they are.
type generator struct{ *rand.Rand }

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g generator) key() string {
	return pick(g, "sharded", "sharded", "sharded", "drivers:{nyc}/1", "_.small")
}

func (g generator) member(key string) string {
	if key == "sharded" {
		return fmt.Sprint("m", g.IntN(700))
	}
	return pick(g, "a", "b", "é \r\n", "007")
}

// place returns a place near Palermo, near the antimeridian or in the Arctic.
func (g generator) place() []any {
	centre := pick(g, [2]float64{13, 38}, [2]float64{13, 38}, [2]float64{180, -17}, [2]float64{-40, 72})
	snap := func(x, limit float64) float64 {
		cell := 2 * limit / (1 << 26)
		return (math.Floor((x+limit)/cell)+0.5)*cell - limit
	}
	lon := math.Remainder(centre[0]+g.NormFloat64(), 360)
	return []any{snap(lon, 180), snap(centre[1]+g.NormFloat64(), 85.05112878)}
}

// extent returns some lengths and their unit.
func (g generator) extent(lengths int) (args []any) {
	unit := pick(g, "m", "KM", "mi", "ft")
	metres := map[string]float64{"m": 1, "KM": 1000, "mi": 1609, "ft": 0.3}[unit]
	for range lengths {
		args = append(args, length(pick(g, 3e4, 2e5, 6e5)*g.Float64()/metres))
	}
	return append(args, unit)
}

func (g generator) geoadd(key string, points int) []any {
	args := slices.Concat([]any{"GEOADD", key}, pick(g, nil, nil, []any{"NX"}, []any{"xx", "CH"}, []any{"CH"}))
	for range points {
		args = append(append(args, g.place()...), g.member(key))
	}
	return args
}

func (g generator) search(key string) []any {
	var args []any
	switch g.IntN(4) {
	case 0:
		args = slices.Concat([]any{pick(g, "GEORADIUS", "georadius_ro"), key}, g.place(), g.extent(1))
	case 1:
		args = append([]any{pick(g, "GEORADIUSBYMEMBER", "GEORADIUSBYMEMBER_RO"), key, g.member(key)}, g.extent(1)...)
	default:
		from := pick(g, append([]any{"FROMLONLAT"}, g.place()...), []any{"FROMMEMBER", g.member(key)})
		by := pick(g, append([]any{"BYRADIUS"}, g.extent(1)...), append([]any{"bybox"}, g.extent(2)...))
		args = slices.Concat([]any{"GEOSEARCH", key}, from, by)
	}
	for _, option := range []string{"WITHCOORD", "WITHDIST", "WITHHASH"} {
		if g.IntN(2) == 0 {
			args = append(args, option)
		}
	}
	// With neither an order nor a COUNT, Redis's order is undefined.
	count := pick(g, 1, 3, 10, 200)
	return append(args, pick(g, []any{"ASC"}, []any{"DESC"}, []any{"COUNT", count}, []any{"DESC", "COUNT", count})...)
}

func (g generator) command() []any {
	key := g.key()
	a, b := g.member(key), g.member(key)
	pattern := pick(g, "*", "m1*", "m?[0-3]", "*[^0-9]", `*\{nyc}/*`, "[a-b]", "*:*1")
	switch n := g.IntN(100); {
	case n < 20:
		return g.geoadd(key, 1+g.IntN(3))
	case n < 60:
		return g.search(key)
	case n < 68:
		return []any{"ZREM", key, a, b}
	}
	return pick(g,
		[]any{"GEOPOS", key, a, b}, []any{"GEOHASH", key, a, b}, []any{"GEODIST", key, a, b},
		[]any{"GEODIST", key, a, b, "mi"}, []any{"ZSCORE", key, a}, []any{"ZMSCORE", key, a, b}, []any{"ZCARD", key},
		[]any{"ZRANGE", key, 0, -1}, []any{"ZRANGE", key, g.IntN(9) - 4, g.IntN(9) - 4, "WITHSCORES", "REV"},
		[]any{"ZSCAN", key, 0, "MATCH", pattern, "COUNT", 10_000}, []any{"SCAN", 0, "MATCH", pattern, "COUNT", 100},
		[]any{"EXISTS", key}, []any{"EXISTS", key, g.key(), "none"}, []any{"TYPE", key}, []any{"DBSIZE"},
	)
}

// sameReply reports whether our reply is Redis's, but for the digits of a place and the size of the Earth.
func sameReply(ours, theirs value) bool {
	if ours.Kind != theirs.Kind {
		return false
	}
	if ours.Items != nil || ours.Text == theirs.Text {
		return ours.Text == theirs.Text && slices.EqualFunc(ours.Items, theirs.Items, sameReply)
	}
	x, ourErr := strconv.ParseFloat(ours.Text, 64)
	y, theirErr := strconv.ParseFloat(theirs.Text, 64)
	if ourErr != nil || theirErr != nil {
		return false
	}
	if _, decimals, _ := strings.Cut(theirs.Text, "."); len(decimals) == 4 {
		// Each distance is rounded to four decimals.
		return math.Abs(x*redisScale-y) < 2e-4
	}
	return math.Abs(x-y) < 1e-12
}

// sortScan puts a page of a scan in order, which Redis leaves undefined. Its entries have the given width.
func sortScan(reply value, width int) {
	entries := slices.Collect(slices.Chunk(slices.Clone(reply.Items[1].Items), width))
	slices.SortFunc(entries, func(a, b []value) int { return cmp.Compare(a[0].Text, b[0].Text) })
	copy(reply.Items[1].Items, slices.Concat(entries...))
}

// comparePipeline sends commands to both servers, and compares the replies.
func comparePipeline(t *testing.T, ours, theirs session, commands ...[]any) {
	t.Helper()
	for s, scale := range map[session]float64{ours: 1, theirs: redisScale} {
		var pipeline strings.Builder
		for _, command := range commands {
			var args []string
			for _, arg := range command {
				if l, isLength := arg.(length); isLength {
					arg = float64(l) * scale
				}
				args = append(args, fmt.Sprint(arg))
			}
			pipeline.WriteString(encode(args...))
		}
		s.send(pipeline.String())
	}
	for _, command := range commands {
		got, want := ours.receive(), theirs.receive()
		if width := map[any]int{"SCAN": 1, "ZSCAN": 2}[command[0]]; width > 0 && len(got.Items)+len(want.Items) == 4 {
			sortScan(got, width)
			sortScan(want, width)
		}
		if !sameReply(got, want) {
			t.Errorf("%.300s\n ours %c %.600s\nRedis %c %.600s", fmt.Sprint(command), got.Kind, got, want.Kind, want)
		}
	}
}

// edgeCases are commands whose replies are the same as Redis's to the letter.
const edgeCases = `GEOADD sharded NX XX 1 1 a; GEOADD sharded 1 1 a 2; GEOADD sharded NX CH 1; GEOADD sharded 1 1
	GEOADD sharded 200 1 a; GEOADD sharded 1 86 a; GEOADD sharded x 1 a; GEOADD sharded nan 1 a; GEOADD none XX 1 1 a
	EXISTS none; GEOPOS sharded; GEOPOS none a; GEOHASH none a; GEODIST none a b; GEODIST sharded a b yd; ZREM none a
	GEODIST sharded a b km x; GEOSEARCH none FROMMEMBER q BYRADIUS 1 km; GEOSEARCH sharded FROMMEMBER q BYRADIUS 1 km
	GEOSEARCH sharded FROMLONLAT 1 1 BYRADIUS -1 km; GEOSEARCH sharded FROMLONLAT 1 1 BYRADIUS x km
	GEOSEARCH sharded FROMLONLAT 1 1 BYBOX x 1 km; GEOSEARCH sharded FROMLONLAT 1 1 BYBOX 1 x km
	GEOSEARCH sharded FROMLONLAT 1 1 BYBOX 1 -1 km; GEOSEARCH sharded FROMLONLAT 1 1 BYBOX 1 1 km BYRADIUS 1 km
	GEOSEARCH sharded FROMLONLAT 1 1 ASC ASC; GEOSEARCH sharded BYRADIUS 1 km ASC ASC; GEORADIUS sharded 1 1 1 km ANY
	GEOSEARCH sharded FROMLONLAT 1 1 FROMMEMBER a BYRADIUS 1 km; GEORADIUS sharded 1 1 1 km COUNT 0
	GEORADIUS sharded 1 1 1 km COUNT x; GEORADIUS sharded 1 1 1 km COUNT; GEORADIUS sharded 1 1 inf km COUNT 2
	GEOSEARCH sharded FROMLONLAT 1 1 BYRADIUS 0 m; GEOSEARCH sharded FROMLONLAT 1 1 BYBOX 0 0 m; ZRANGE none 0 -1
	ZRANGE sharded x -1; ZRANGE sharded 0 -1 foo; ZSCAN sharded x; ZSCAN sharded 0 COUNT 0; ZSCAN none 0; DEL none
	SCAN 0 TYPE list; SELECT 0; SELECT x; PING; PING a; PING a b; ECHO a; HELLO 4; HELLO x; ZCARD; CLIENT GETNAME
	CLIENT SETNAME me; CLIENT GETNAME; UNLINK _.small none _.small; EXISTS _.small`

// agreeWithRedis sends the same commands to us and to Redis, in both versions of the protocol.
func agreeWithRedis(t *testing.T, address string) {
	ours, theirs := dial(t, address), startRedis(t)
	for version := uint64(2); version <= 3; version++ {
		ours.do("HELLO", fmt.Sprint(version))
		theirs.do("HELLO", fmt.Sprint(version))
		g := generator{Rand: rand.New(rand.NewPCG(version, 17))}
		for range 5 {
			add := g.geoadd("sharded", 200)
			comparePipeline(t, ours, theirs, add, add)
		}
		for range oracle.Seeds(40) {
			pipeline := make([][]any, 1+g.IntN(30))
			for i := range pipeline {
				pipeline[i] = g.command()
			}
			comparePipeline(t, ours, theirs, pipeline...)
			if t.Failed() {
				return
			}
		}
		for command := range strings.FieldsFuncSeq(edgeCases, func(r rune) bool { return r == ';' || r == '\n' }) {
			var args []any
			for word := range strings.FieldsSeq(command) {
				args = append(args, word)
			}
			comparePipeline(t, ours, theirs, args)
		}
		// The second half runs on stale reads, which must still see the connection's writes.
		ours.script(`READONLY => OK`)
	}
}
