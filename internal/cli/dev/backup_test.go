package dev_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
)

func TestARestoreIsAllOrNothing(t *testing.T) {
	source, target := devtest.Start(t, dev.Config{}), devtest.Start(t, dev.Config{Nodes: 1})
	all := []*tracked{track(t, source, plane(), client.Schema{Name: "a", MinShards: 3}, 300), track(t, source, oracle.NewWorld(5), client.Schema{Name: "b"}, 30)}
	// What is accepted must restore, however extreme.
	extreme, err := source.Client.Create(t.Context(), client.Schema{Name: "extreme", Metric: client.L2, Dimensions: 1})
	check(t, err)
	assertRefused(t, extreme.Put(t.Context(), client.Point{ID: "a", At: []float64{0}, Motion: &client.Motion{Since: 1, Terms: [][]float64{{1e95}}}}), client.ErrInvalid, "by now")
	if code, reply := fetch(t, nil, "POST", "http://"+source.HTTPAddress()+"/v1/collections/extreme/points", `{"points": [{"id": "a", "at": [0], "ttl_seconds": 1e15}]}`); code != 200 {
		t.Fatal(reply)
	}
	var backup bytes.Buffer
	check(t, source.Client.Backup(t.Context(), &backup))
	restore := func(file []byte, replace bool) error {
		_, err := target.Client.Restore(t.Context(), bytes.NewReader(file), client.RestoreOptions{Replace: replace})
		return err
	}
	file := backup.Bytes()
	flipped := slices.Clone(file)
	flipped[len(file)-100] ^= 1
	assertRefused(t, restore(file[:len(file)-1], false), client.ErrInvalid, "cut off")
	assertRefused(t, restore(flipped, false), client.ErrInvalid, "checksum")
	assertRefused(t, restore(nil, false), client.ErrInvalid, "does not start as a Catchment backup")
	target.Settle("nothing is left", func(s *api.StatusResponse) bool { return len(s.GetGroups()) == 1 })

	mine := track(t, target, plane(), client.Schema{Name: "b"}, 10)
	assertRefused(t, restore(file, false), client.ErrExists, `"b"`)
	assertRefused(t, restore(flipped, true), client.ErrInvalid, "checksum")
	mine.verify()
	check(t, restore(file, true))
	for _, tr := range all {
		tr.Collection = target.Client.Collection(tr.Name())
		tr.write(5, 5)
		tr.verify()
	}
}

var record = flag.String("record", "", "store a data folder and a backup in today's formats, as testdata/NAME.zip")

func storedPoints() (points []client.Point) {
	for i := range 60 {
		points = append(points, client.Point{ID: fmt.Sprintf("p%02d", i), At: []float64{float64(6*i - 177), float64(i*7%180 - 89)}, Fields: map[string]any{"n": float64(i), "odd": i%2 == 1, "name": "é"}})
	}
	points[1].Motion, points[2].ExpiresAt, points[41].Motion = &client.Motion{Since: 5, Speed: 20, Heading: 33}, 9e14, &client.Motion{Since: -1, Speed: 1}
	return points
}

var storedCubic = client.Point{ID: "c", At: []float64{1, 2}, Motion: &client.Motion{Since: 3, Terms: [][]float64{{1, 0}, {0, 1}, {2, 2}}}}

// recordFormats makes a folder with snapshots of every kind of group, and entries after them.
func recordFormats(t *testing.T) {
	folder, points := t.TempDir(), storedPoints()
	c := devtest.Start(t, dev.Config{Data: folder, Nodes: 1, Adjust: func(n *node.Config) { n.SnapshotAfter = 1000 }})
	stored, err := c.Client.Create(t.Context(), client.Schema{Name: "stored", Metric: client.Geo, MinShards: 2, Sample: [][]float64{{-90, 0}, {90, 0}}})
	check(t, errors.Join(err, stored.Put(t.Context(), points[:40]...), stored.Put(t.Context(), client.Point{ID: "gone", At: points[0].At})))
	_, errBent := c.Client.Create(t.Context(), client.Schema{Name: "bent", Metric: client.Geodesic, Boundary: oracle.Comb(2, 9)})
	cubic, err := c.Client.Create(t.Context(), client.Schema{Name: "cubic", Metric: client.L1, Dimensions: 2})
	check(t, errors.Join(errBent, err, cubic.Put(t.Context(), storedCubic)))
	c.Until("every group has a snapshot", func() bool {
		found, _ := filepath.Glob(filepath.Join(folder, "n1/groups/*/snapshots/*[0-9]"))
		return len(found) >= 4
	})
	var backup, archive bytes.Buffer
	check(t, errors.Join(stored.Put(t.Context(), points[40:]...), stored.Delete(t.Context(), "gone"), c.Client.Backup(t.Context(), &backup), c.StopNode("n1")))
	zipped := zip.NewWriter(&archive)
	check(t, errors.Join(os.WriteFile(filepath.Join(folder, "backup"), backup.Bytes(), 0o600), zipped.AddFS(os.DirFS(folder)), zipped.Close()))
	check(t, os.WriteFile(filepath.Join("testdata", *record+".zip"), archive.Bytes(), 0o600))
}

// Every fixture must open for good. A new format adds one, and changes none.
func TestStoredFormatsOpen(t *testing.T) {
	if *record != "" {
		recordFormats(t)
	}
	fixtures, _ := filepath.Glob("testdata/*.zip")
	if len(fixtures) == 0 {
		t.Fatal("there are no fixtures")
	}
	for _, fixture := range fixtures {
		archive, err := zip.OpenReader(fixture)
		check(t, err)
		defer archive.Close()
		folder := t.TempDir()
		check(t, os.CopyFS(folder, archive))
		c := devtest.Start(t, dev.Config{Data: folder, Nodes: 1})
		assertStored(t, c.Client)
		backup, err := archive.Open("backup")
		check(t, err)
		_, err = c.Client.Restore(t.Context(), backup, client.RestoreOptions{Replace: true})
		check(t, err)
		assertStored(t, c.Client)
	}
}

func assertStored(t *testing.T, cluster *client.Client) {
	t.Helper()
	c := cluster.Collection("stored")
	bent, errBent := cluster.Collection("bent").Describe(t.Context())
	cubic, errCubic := cluster.Collection("cubic").Get(t.Context(), storedCubic.ID)
	if check(t, errors.Join(errBent, errCubic)); !slices.Equal(bent.Boundary[:len(bent.Boundary)-1], oracle.Comb(2, 9)) || !reflect.DeepEqual(cubic, []client.Point{storedCubic}) {
		t.Errorf("the others are %+v and %+v", bent, cubic)
	}
	want, ids := storedPoints(), []string{"gone"}
	for _, p := range want {
		ids = append(ids, p.ID)
	}
	got, errGet := c.Get(t.Context(), ids...)
	d, errDescribe := c.Describe(t.Context())
	if check(t, errors.Join(errGet, errDescribe)); !reflect.DeepEqual(got, want) || d.Points != 60 || len(d.Shards) != 2 {
		t.Errorf("%+v holds %v", d, got)
	}
}
