package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

func TestADryRunNeedsNoServer(t *testing.T) {
	const stores = "Store #,Revenue,Lat,Lon\n007,\"$1,250\",42.36,-71.06\n8,TBD,0,0\n"
	out, diagnostics, err := run(t, stores, "load", "-", "--dry-run")
	devtest.Check(t, err)
	all := strings.Join(strings.Fields(out+diagnostics), " ")
	for _, want := range []string{
		"Store # id", "Revenue revenue number", "007 -71.06 42.36 1250", "extent: lon -71.06 to 0, lat 0 to 42.36",
		"2 points under metric geo", "warning: 1 of 2 rows are at exactly 0,0",
	} {
		if !strings.Contains(all, want) {
			t.Errorf("it lacks %q:\n%s%s", want, out, diagnostics)
		}
	}
}

func TestLoadingAnEditedFile(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	const header = "Store #,lon,lat,name\n"
	// Each step loads a file, and gives part of what load says, and the ids that the collection then has.
	for _, step := range []struct{ flag, rows, says, ids string }{
		{rows: "a,1,2,x\nb,3,4,y\nc,5,6,z\n", says: "loaded 3 points", ids: "abc"},
		{rows: "d,7,8,w\na,1,2,x\n", says: "loaded 2 points", ids: "abcd"},
		{rows: "a,1,2,x\nb,3,4,y\n,9,9,new\n", says: `has ids from column "Store #"`, ids: "abcd"},
		{flag: "--sync", rows: "a,1,2,x\nb,3,4", says: "may be cut off", ids: "abcd"},
		{flag: "--sync --skip-bad", rows: "a,1,2,x\nb,3,?,y\n", says: "--sync needs the whole file", ids: "abcd"},
		{flag: "--sync", says: "would delete every point", ids: "abcd"},
		{flag: "--sync", rows: "e,1,1,v\nb,3,4,y\n", says: "deleted 3 points", ids: "be"},
	} {
		args := strings.Fields("load - -c stores --addr " + c.Address() + " " + step.flag)
		_, said, err := run(t, header+step.rows, args...)
		if err != nil {
			said = err.Error()
		}
		stored, err := c.Client.Collection("stores").Get(t.Context(), "1", "2", "3", "a", "b", "c", "d", "e")
		devtest.Check(t, err)
		ids := ""
		for _, p := range stored {
			ids += p.ID
		}
		if !strings.Contains(said, step.says) || ids != step.ids {
			t.Errorf("%s %q leaves %q, and says: %s", step.flag, step.rows, ids, said)
		}
	}

	region := filepath.Join(t.TempDir(), "region.geojson")
	for system, warns := range map[string]bool{"EPSG:4301": true, "urn:ogc:def:crs:OGC:1.3:CRS84": false} {
		text := `{"type":"Polygon","coordinates":[[[2,3],[4,3],[3,5]]],"crs":{"properties":{"name":"` + system + `"}}}`
		devtest.Check(t, os.WriteFile(region, []byte(text), 0o600))
		out, said, err := run(t, "", "within", "stores", "--polygon", region, "-o", "csv", "--addr", c.Address())
		if err != nil || !strings.Contains(out, "\nb,3,4") || strings.Contains(said, "region is in "+system) != warns {
			t.Errorf("a region in %s: %v\n%s%s", system, err, out, said)
		}
	}
}
