package resp_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/spatial"
)

const (
	anyPort = "127.0.0.1:0"
	// debianPython is the Python that Debian's packages are for, which need not be the first on the PATH.
	debianPython = "/usr/bin/python3"
)

// program returns the path of a program that a test needs. Only outside CI may it be missing.
func program(t *testing.T, name string) string {
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("this needs %s; .ci/run lists the packages", name)
	}
	check(t, err)
	return path
}

func TestOnACluster(t *testing.T) {
	c := devtest.Start(t, dev.Config{RESP: anyPort, Adjust: func(n *node.Config) { n.Clients.RESP = anyPort }})
	viaNode := c.Nodes()["n2"].Frontend.RESPAddress()
	sample := [][]float64{{12, 37}, {12, 39}, {14, 37}, {14, 39}, {179, -17}, {-179, -17}, {-40, 72}, {13, 38}}
	schema := client.Schema{Name: "sharded", Metric: client.Geo, MinShards: 4, Sample: sample}
	_, err := c.Client.Create(t.Context(), schema)
	check(t, err)

	c.AwaitLatestClusterVersion()
	t.Run("replies agree with Redis's", func(t *testing.T) { agreeWithRedis(t, viaNode) })
	t.Run("our searches agree with the oracle", func(t *testing.T) { agreeWithOracle(t, dial(t, viaNode)) })
	t.Run("commands from many connections", func(t *testing.T) { agreeUnderBatching(t, viaNode, c.RESPAddress()) })
	t.Run("a key is deleted under writes", func(t *testing.T) { deleteUnderWrites(t, viaNode, c.RESPAddress()) })
	t.Run("a scan goes on at another server", func(t *testing.T) {
		scanAcross(t, dial(t, viaNode), dial(t, c.RESPAddress()))
	})
	t.Run("our own commands", func(t *testing.T) { useOwnCommands(t, c) })
	t.Run("Redis's clients", func(t *testing.T) { useClients(t, viaNode) })
	t.Run("the manual", func(t *testing.T) { followManual(t, viaNode) })
}

func agreeWithOracle(t *testing.T, s session) {
	random := rand.New(rand.NewPCG(5, 5))
	place := func() []float64 { return []float64{float64(random.IntN(361) - 180), float64(random.IntN(19)*10 - 90)} }
	want := oracleOf(t, s, "sharded")
	var script strings.Builder
	for i := range 200 {
		p := spatial.Point{ID: fmt.Sprint("p", i), At: place()}
		want.Places[p.ID] = p.At
		fmt.Fprintf(&script, "GEOSET sharded %s LONLAT %v %v => 1\n", p.ID, p.At[0], p.At[1])
	}
	for i := range 20 {
		q := spatial.Query{At: place(), K: 1 + random.IntN(12)}
		from := fmt.Sprint("FROMLONLAT ", q.At[0], q.At[1])
		if i%2 == 0 {
			q.Self = fmt.Sprint("p", i)
			q.At = want.Places[q.Self]
			from = "FROMMEMBER " + q.Self
		}
		fmt.Fprintf(&script, "GEONEAREST sharded %s COUNT %d => %v\n", from, q.K, want.Nearest(q))
		fmt.Fprintf(&script, "GEOREVERSE sharded %s COUNT %d => %v\n", from, q.K, want.Reverse(q))
	}
	s.script(script.String())
}

// scanAcross scans a key of several pages, first at one server and then at two in turn, while members move and go.
func scanAcross(t *testing.T, first, second session) {
	const members = 5000
	add := []string{"GEOADD", "sharded"}
	for i := range members {
		add = append(add, fmt.Sprint(i%360-180), fmt.Sprint(i%80), fmt.Sprint("driver:", i))
	}
	first.do(add...)
	for _, servers := range [][]session{{first}, {second, first}} {
		seen := map[string]int{}
		pages := 0
		for cursor := "0"; pages == 0 || cursor != "0"; pages++ {
			page := servers[pages%len(servers)].do("ZSCAN", "sharded", cursor, "MATCH", "driver:*", "COUNT", "2100")
			if len(page.Items) != 2 || pages > 10 {
				t.Fatalf("page %d is %.200s", pages, page)
			}
			cursor = page.Items[0].Text
			for pair := range slices.Chunk(page.Items[1].Items, 2) {
				seen[pair[0].Text]++
			}
			first.do("GEOADD", "sharded", fmt.Sprint(-40*pages), "-60", "driver:999")
		}
		if len(seen) != members || pages != 3 {
			t.Errorf("%d servers gave %d members in %d pages; want %d in 3", len(servers), len(seen), pages, members)
		}
		// The next scan must not meet the cursors that this one left in the cache.
		first.do("GEOADD", "sharded", "0", "0", "a")
	}
	// The cursor of a member that has been removed starts the scan over.
	if page := second.do("ZSCAN", "sharded", "12345"); page.Items[1].Items[0].Text != "a" {
		t.Errorf("an unknown cursor gave %.100s", page)
	}
}

func useOwnCommands(t *testing.T, c devtest.Cluster) {
	_, err := c.Client.Create(t.Context(), client.Schema{Name: "plane", Metric: client.L2, Dimensions: 2})
	check(t, err)
	check(t, c.Client.Collection("plane").Put(t.Context(), client.Point{ID: "p", At: []float64{1, 1}}))
	s := dial(t, c.RESPAddress())
	s.script(`
		GEOSET cabs a LONLAT 0.1 0.2 FIELDS '{"status": "free", "seats": 4}' => 1
		GEOSET cabs a NX LONLAT 9 9 => 0
		GEOSET cabs b LONLAT 0 90 FIELDS '{"status": "busy"}' EX 1000 => 1
		GEOADD cabs 1.000000000000001 0 a => 0
		GEOPOS cabs a b => [[1.000000000000001 0] [0 90]]
		GEOFIELDS cabs a none => [{"seats":4,"status":"free"} nil]
		GEONEAREST cabs FROMLONLAT 0 89 COUNT 1 UNIT km WITHDIST => [[b 111.1951]]
		GEONEAREST cabs FROMLONLAT 0 89 COUNT 1 FILTER 'status == "free"' => [a]
		GEOSEARCH cabs FROMMEMBER a BYRADIUS inf m FILTER 'status == "busy"' WITHFIELDS => [[b {"status":"busy"}]]
		GEONEAREST cabs FROMLONLAT 0 0 COUNT 1 FILTER 'status ==' => -ERR filter: ...
		GEONEAREST cabs FROMMEMBER none COUNT 1 => -ERR could not decode requested zset member
		GEOREVERSE cabs FROMLONLAT 0 0 COUNT 1 AMONG none => -ERR there is no collection "none"
		GEOSET cabs a FIELDS '{"status": "busy", "seats": null}' IF 'status == "free"' => 1
		GEOSET cabs a FIELDS '{"status": "busy", "seats": null}' IF 'status == "free"' => 0
		GEOSET cabs none FIELDS {} => 0
		GEOSET cabs a FIELDS [] => -ERR FIELDS needs a JSON object...
		GEOFIELDS cabs a => [{"status":"busy"}]
		GEOTTL cabs a => -1
		GEOTTL cabs none => -2
		GEOEXPIRE cabs a 0 => -ERR ttl_seconds or expires_at is 0...
		GEOADD store:1 0 80 north => 1
		GEOREVERSE cabs FROMLONLAT 0 0 COUNT 1 AMONG store:1 => [a]
		GEOREVERSE cabs FROMLONLAT 0 0 COUNT 1 AMONG store:1 AMONGFILTER 'id != "north"' => [a b]
		GEOCOLLECTION store:1 => _.store.1
		GEOREM cabs b IF 'status == "free"' => 0
		GEOREM cabs b IF 'status == "busy"' => 1
		GEOADD plane 1 1 a => -WRONGTYPE...
		GEOPOS plane p => -WRONGTYPE...
		TYPE plane => collection
		GEOEXPIRE store:1 north 1e6 => 1`)
	if ttl := s.do("GEOTTL", "store:1", "north").Text; ttl != "1000000" && !strings.HasPrefix(ttl, "999") {
		t.Errorf("the time to live is %s", ttl)
	}
	s.script(`GEOEXPIRE cabs a 0.001 => 1`)
	c.Until("the member expires", func() bool { return s.do("EXISTS", "cabs").Text == "0" })
}

// useClients runs programs that were written for Redis.
func useClients(t *testing.T, address string) {
	host, port, _ := net.SplitHostPort(address)
	run := func(want, name string, args ...string) {
		t.Helper()
		out, err := exec.CommandContext(t.Context(), program(t, name), args...).CombinedOutput()
		if err != nil || !strings.Contains(string(out), want) || strings.Contains(string(out), "WARN") {
			t.Errorf("%s: %v; want %q in\n%s", name, err, want, out)
		}
	}
	at := []string{"-h", host, "-p", port}
	run("1", "redis-cli", append(at, "GEOADD", "store:1", "13", "38", "palermo")...)
	run("13\n38", "redis-cli", append(at, "-3", "GEOPOS", "store:1", "palermo")...)
	run("store:1", "redis-cli", append(at, "--scan")...)
	load := slices.Concat(at, []string{"-q", "-n", "400", "-c", "8", "-P", "16", "-r", "100"})
	run("requests per second", "redis-benchmark", append(load, "GEOADD", "store:1", "1", "1", "__rand_int__")...)
	run("requests per second", "redis-benchmark", append(load, "GEORADIUS", "store:1", "1", "1", "5", "km")...)
	run("ok", debianPython, "-c", pythonClient, host, port)
}

const pythonClient = `
import sys, redis
r = redis.Redis(sys.argv[1], int(sys.argv[2]), client_name="test", decode_responses=True)
assert r.ping() and r.info()["role"] == "master" and r.client_getname() == "test"
assert r.geoadd("store:1", (15, 37, "catania")) == 1 and r.geopos("store:1", "catania", "none") == [(15, 37), None]
p = r.pipeline(transaction=False)
p.geoadd("store:1", (15, 38, "catania"), ch=True).geosearch("store:1", "palermo", radius=200, unit="km", withdist=True)
changed, hits = p.execute()
assert changed == 1 and [(name, round(km)) for name, km in hits] == [("palermo", 0), ("catania", 175)], hits
assert "catania" in dict(r.zscan_iter("store:1")) and "store:1" in r.scan_iter()
try:
    r.pipeline().zrem("store:1", "catania").execute()
except redis.ResponseError as e:
    assert "MULTI" in str(e) and r.zscore("store:1", "catania")
    print("ok")
`

func TestTokensAndTLS(t *testing.T) {
	const admin, writer, reader = "admin-0123456789abcdef", "write-0123456789abcdef", "read--0123456789abcdef"
	folder := t.TempDir()
	check(t, auth.Generate(folder, nil))
	tokens := admin + " admin\n" + writer + " write _.cabs.nyc,new\n" + reader + " read\n"
	check(t, os.WriteFile(filepath.Join(folder, auth.Tokens), []byte(tokens), 0o600))
	authority, err := os.ReadFile(filepath.Join(folder, auth.ClientCA))
	check(t, err)
	dialer := tls.Dialer{Config: &tls.Config{RootCAs: x509.NewCertPool()}}
	dialer.Config.RootCAs.AppendCertsFromPEM(authority)

	c := devtest.Start(t, dev.Config{RESP: anyPort, Secrets: folder, Nodes: 1})
	c.AwaitLatestClusterVersion()
	conn, err := dialer.DialContext(t.Context(), "tcp", c.RESPAddress())
	check(t, err)
	s := sessionOn(t, conn)
	s.script(strings.NewReplacer("ADMIN", admin, "WRITER", writer, "READER", reader).Replace(`
		PING => -NOAUTH...
		ZCARD cabs:nyc => -NOAUTH...
		HELLO 3 => -NOAUTH...
		AUTH wrong => -WRONGPASS...
		HELLO 3 AUTH default ADMIN => [server catchment version 7.0.0 proto 3...
		GEOADD cabs:nyc 1 1 a => 1
		GEOADD secret 1 1 a => 1
		AUTH WRITER => OK
		GEOADD cabs:nyc 1 1 b => 1
		GEOADD secret 1 1 b => -NOPERM the token is not for collection "secret"
		GEOADD new 1 1 b => -NOPERM collection "new" does not exist, and cannot be made: this needs a token with...
		ZCARD cabs:nyc => 2
		ZCARD secret => -NOPERM...
		GEOREVERSE cabs:nyc FROMLONLAT 0 0 COUNT 1 AMONG secret => -NOPERM...
		SCAN 0 => [0 [cabs:nyc]]
		DEL cabs:nyc => -NOPERM...
		AUTH someone READER => OK
		ZREM secret a => -NOPERM...
		ZCARD secret => 1
		RESET => RESET
		ZCARD secret => -NOAUTH...
		AUTH READER => OK`))

	check(t, os.WriteFile(filepath.Join(folder, auth.Tokens), []byte(admin+" admin\n"), 0o600))
	c.Until("the token is revoked", func() bool { return strings.HasPrefix(s.do("ZCARD", "secret").Text, "NOAUTH") })
}

func TestAnOpenAddressNeedsSecrets(t *testing.T) {
	// Were the check missing, the invalid port would still keep this from listening.
	const open = ":-1"
	local := member.Config{Name: "m", Listen: anyPort, HTTP: anyPort, Gossip: anyPort}
	_, coordErr := coord.Start(coord.Config{Config: local, FrontendConfig: coord.FrontendConfig{RESP: open}})
	settings := node.Defaults()
	settings.Config = local
	settings.Data = t.TempDir()
	settings.Clients.RESP = open
	_, nodeErr := node.Start(settings)
	for _, err := range []error{coordErr, nodeErr} {
		if err == nil || !strings.Contains(err.Error(), "--insecure") {
			t.Errorf("an open address gave %v", err)
		}
	}
}
