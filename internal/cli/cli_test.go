package cli_test

import (
	"net"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// run runs the catchment command in this process.
func run(t *testing.T, stdin string, args ...string) (stdout, stderr string, err error) {
	var out, diagnostics strings.Builder
	command := cli.Command()
	command.SetArgs(args)
	command.SetIn(strings.NewReader(stdin))
	command.SetOut(&out)
	command.SetErr(&diagnostics)
	err = command.ExecuteContext(t.Context())
	return out.String(), diagnostics.String(), err
}

func TestTheDemo(t *testing.T) {
	out, _, err := run(t, "", "demo")
	want := `(?s)25,000 cities.*Köln +218 +14,423,664.*` +
		`Matterhorn.*Sierre +CH.*merges the answers of \d shards.*same answers`
	if err != nil || !regexp.MustCompile(want).MatchString(out) {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestASession(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	backup := filepath.Join(t.TempDir(), "backup")
	notes := backup + ".txt"
	devtest.Check(t, os.WriteFile(notes, []byte("mine"), 0o600))
	const stores = "id,name,lon,lat\n007,\x1b[2J,2.35,48.86\nb,=Lyon,4.84,45.76\n"
	// The steps run in order. Each gives text that must be in the output, the diagnostics or the error.
	// A step with no stdout must print nothing, and one with no failure must succeed.
	steps := []struct{ command, stdin, stdout, stderr, failure string }{
		{
			command: "load - -c s",
			stdin:   stores + "c,x,48,122\n",
			failure: `standard input line 4: latitude 122 is outside -90..90; if the columns are swapped, ` +
				`pass --coords "lat,lon"`,
		},
		{command: "load - -c s", stdin: stores + "b,x,1,1\n", failure: `line 4: the id "b" is on line 3 too`},
		{command: "load - -c s", stdin: "x,y\n530000,180000\n", failure: "pass --metric l2"},
		{command: "nearest s --at=0,0", failure: `no collection "s"`},
		{
			command: "load - -c s --skip-bad --keep-last --shards 2",
			stdin:   stores + "c,x,,\nb,=Lyon,4.83,45.76\n",
			stderr:  `leaving out line 4: column "lon" is empty`,
		},
		{command: "load - -c s --metric l2", stdin: stores, failure: "has metric geo"},
		{command: "describe s", stdout: "s: 2 points"},
		{
			command: "nearest s --at=2.35,48.85 -k 1",
			stdout:  "ID   DISTANCE   LON    LAT  name\n007   1.11 km  2.35  48.86  \\x1b[2J\n",
		},
		{command: "reverse s --id 007 -k 1 -o csv", stdout: ",'=Lyon\n"},
		{command: "nearest s --id b -o json", stdout: `"id": "007"`},
		{command: "nearest s --at=1,2,3", failure: "expected 2 coordinates, got 3"},
		{command: "nearest s --at=1,2 -o xml", failure: "use one of table, json"},
		{command: "within s --box=4,45,5,46 -o csv", stdout: "\nb,4.83,45.76,"},
		{command: "within s --at=1,2", failure: "say within what"},
		{command: "nearest s --at=1,2 --filter name", stdout: "ID"},
		{command: "nearest s --at=1,2 --axes 0", failure: "axes have no meaning under metric geo"},
		{command: "graph s -k 1", stdout: "007,1,b,3"},
		{command: "graph s --kind semi_yao", failure: "needs metric l2"},
		{command: "diagram s --box=2,45,5,49", stdout: `"FeatureCollection"`, stderr: "the best wins 2"},
		{command: "timeline s --at=2,48 -k 1 --time +1h", stdout: "007"},
		{command: "watch s --at=2,48 -k 1 --events 1", stdout: "007"},
		{command: "backup " + backup, stderr: "wrote"},
		{command: "backup " + backup, stderr: "wrote"},
		{command: "backup " + notes, failure: "is not a backup"},
		{command: "restore " + backup, failure: "pass --replace"},
		{command: "drop s", failure: "pass --yes"},
		{command: "drop s --yes"},
		{command: "restore " + backup, stderr: "restored s with 2 points"},
		{command: "export s -o geojson", stdout: `"id":"b","geometry":{"type":"Point","coordinates":[4.83,45.76]}`},
		{command: "bench s --duration 100ms --verify -o json", stdout: `"errors": 0`},
		{command: "load - -c n", stdin: "lon,lat\n1,2\n"},
		{command: "load - -c n", stdin: "lon,lat\n1,2\n3,4\n", stderr: "loaded 2 points"},
		{command: "load - -c n", stdin: "lon,lat\n5,6\n", failure: `has another point "1"`},
		{command: "load - -c n", stdin: `{"at":[5,6]}`, failure: `has another point "1"`},
		{
			command: "load - -c n --replace --coords lat,lon",
			stdin:   "lon,lat\n5,6\n",
			stderr:  `"lat" is read as the longitude`,
		},
		{
			command: "load - -c n",
			stdin:   "id;lon;lat;a;b;c\nx;1.5;2;1,250;1,2;N/A\ny;1;2;3;4;5\n",
			stderr: "a (number; a comma parts thousands), b (number; the decimal mark is a comma), " +
				"c (number; N/A is no value)",
		},
		{command: "status --addr http://" + c.Address(), failure: "is a URL"},
		{command: "status", stdout: "n1    ready"},
		{command: "decommission n9", failure: `no node "n9"`},
		{command: "status --retry-for 0 --addr " + c.HTTPAddress(), failure: "not its --http one"},
	}
	for _, step := range steps {
		args := strings.Fields(step.command)
		if !strings.Contains(step.command, "--addr") {
			args = append(args, "--addr", c.Address())
		}
		out, diagnostics, err := run(t, step.stdin, args...)
		errorOK := err == nil
		if step.failure != "" {
			errorOK = err != nil && strings.Contains(err.Error(), step.failure)
		}
		stdoutOK := out == ""
		if step.stdout != "" {
			stdoutOK = strings.Contains(out, step.stdout)
		}
		if !errorOK || !stdoutOK || !strings.Contains(diagnostics, step.stderr) {
			t.Errorf("%s: %v\n%s%s", step.command, err, out, diagnostics)
		}
	}
}

func TestAnExportKeepsMotionAndExpiry(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	for metric, motion := range map[client.Metric]*client.Motion{
		client.Geo: {Since: 1000.5, Speed: 12.5, Heading: 270},
		client.L1:  {Since: -3, Terms: [][]float64{{1, 2}, {0, 0.25}}},
	} {
		want := []client.Point{
			{ID: "a", At: []float64{1, 2}, Motion: motion},
			{ID: "b", At: []float64{3, 4}, ExpiresAt: 4e9, Fields: map[string]any{"motion": "none"}},
		}
		source, err := c.Client.Create(t.Context(), client.Schema{Name: string(metric), Metric: metric, Dimensions: 2})
		devtest.Check(t, err)
		devtest.Check(t, source.Put(t.Context(), want...))
		for _, form := range []string{"csv", "geojson", "jsonl"} {
			file, _, err := run(t, "", "export", source.Name(), "-o", form, "--addr", c.Address())
			devtest.Check(t, err)
			_, _, err = run(t, file, "load", "-", "-c", source.Name()+form, "--metric", string(metric),
				"--addr", c.Address())
			devtest.Check(t, err)
			got, err := c.Client.Collection(source.Name()+form).Get(t.Context(), "a", "b")
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%v: %+v came back from\n%s", err, got, file)
			}
		}
	}
}

// Load retries for a minute once it has reached a cluster, but must give up on a wrong address as other commands do.
func TestLoadGivesUpEarlyOnAnUnreachableServer(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	devtest.Check(t, err)
	devtest.Check(t, listener.Close())
	addresses := map[string]string{
		"refused": listener.Addr().String(),
		// A name with an empty label fails to resolve without any DNS query.
		"unresolved": "no..such.invalid:7700",
	}
	for name, address := range addresses {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The file does not exist, so a load that went past its first check would report that.
			_, _, err := run(t, "", "load", filepath.Join(t.TempDir(), "missing.csv"), "-c", "c", "--addr", address)
			if err == nil || !strings.Contains(err.Error(), "cannot reach a coordinator at "+address) {
				t.Errorf("got %v", err)
			}
		})
	}
}
