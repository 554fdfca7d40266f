package dev_test

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
)

var record = flag.String("record", "", "store a data folder and a backup in today's formats, as testdata/NAME.zip")

// storedPoints returns the points of the collection "stored" in every fixture.
func storedPoints() (points []client.Point) {
	for i := range 60 {
		points = append(points, client.Point{
			ID:     fmt.Sprintf("p%02d", i),
			At:     []float64{float64(6*i - 177), float64(i*7%180 - 89)},
			Fields: map[string]any{"n": float64(i), "odd": i%2 == 1, "name": "é"},
		})
	}
	points[1].Motion = &client.Motion{Since: 5, Speed: 20, Heading: 33}
	points[2].ExpiresAt = 9e14
	points[41].Motion = &client.Motion{Since: -1, Speed: 1}
	return points
}

var storedCubic = client.Point{
	ID:     "c",
	At:     []float64{1, 2},
	Motion: &client.Motion{Since: 3, Terms: [][]float64{{1, 0}, {0, 1}, {2, 2}}},
}

// recordFormats writes a fixture. Its data folder has a snapshot of every kind of group, and log entries after it.
func recordFormats(t *testing.T) {
	folder := t.TempDir()
	points := storedPoints()
	c := devtest.Start(t, dev.Config{Data: folder, Nodes: 1, Adjust: func(n *node.Config) { n.SnapshotAfter = 1000 }})
	c.AwaitLatestClusterVersion()
	stored, err := c.Client.Create(t.Context(),
		client.Schema{Name: "stored", Metric: client.Geo, MinShards: 2, Sample: [][]float64{{-90, 0}, {90, 0}}})
	check(t, err)
	check(t, stored.Put(t.Context(), points[:40]...))
	check(t, stored.Put(t.Context(), client.Point{ID: "gone", At: points[0].At}))
	_, geodesicErr := c.Client.Create(t.Context(),
		client.Schema{Name: "bent", Metric: client.Geodesic, Boundary: oracle.Comb(2, 9)})
	cubic, err := c.Client.Create(t.Context(), client.Schema{Name: "cubic", Metric: client.L1, Dimensions: 2})
	check(t, geodesicErr)
	check(t, err)
	check(t, cubic.Put(t.Context(), storedCubic))
	c.Until("every group has a snapshot", func() bool {
		found, _ := filepath.Glob(filepath.Join(folder, "n1/groups/*/snapshots/*[0-9]"))
		return len(found) >= 4
	})
	var backup, archive bytes.Buffer
	check(t, stored.Put(t.Context(), points[40:]...))
	check(t, stored.Delete(t.Context(), "gone"))
	// This changes nothing, and leaves a receipt.
	_, err = stored.Update(t.Context(), client.UpdateOptions{If: "false"}, points[0])
	check(t, err)
	check(t, c.Client.Backup(t.Context(), &backup))
	check(t, c.StopNode("n1"))
	zipped := zip.NewWriter(&archive)
	check(t, os.WriteFile(filepath.Join(folder, "backup"), backup.Bytes(), 0o600))
	check(t, zipped.AddFS(os.DirFS(folder)))
	check(t, zipped.Close())
	check(t, os.WriteFile(filepath.Join("testdata", *record+".zip"), archive.Bytes(), 0o600))
}

// Every fixture must keep opening. A new format adds a fixture, and changes none.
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
		assertUpdatable(t, c)
		backup, err := archive.Open("backup")
		check(t, err)
		_, err = c.Client.Restore(t.Context(), backup, client.RestoreOptions{Replace: true})
		check(t, err)
		assertStored(t, c.Client)
		assertUpdatable(t, c)
	}
}

// assertUpdatable checks that conditions see the points of a fixture, and that updates keep what they do not give.
func assertUpdatable(t *testing.T, c devtest.Cluster) {
	t.Helper()
	c.AwaitLatestClusterVersion()
	stored := c.Client.Collection("stored")
	want := storedPoints()
	var entries []client.Point
	var ids []string
	for _, p := range want {
		p.Fields["n"] = p.Fields["n"].(float64) + 1
		entries = append(entries, client.Point{ID: p.ID, Fields: map[string]any{"n": p.Fields["n"]}})
		ids = append(ids, p.ID)
	}
	_, err := stored.Update(t.Context(), client.UpdateOptions{If: `n < new.n && name == "é"`}, entries...)
	check(t, err)
	if got, err := stored.Get(t.Context(), ids...); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("after an update it holds %v: %v", got, err)
	}
	if deleted, err := stored.DeleteWhere(t.Context(), client.Query{Filter: "odd"}); deleted != len(want)/2 || err != nil {
		t.Errorf("a delete by query removed %d points: %v", deleted, err)
	}
}

// assertStored checks that a cluster holds what recordFormats wrote.
func assertStored(t *testing.T, cluster *client.Client) {
	t.Helper()
	c := cluster.Collection("stored")
	bent, geodesicErr := cluster.Collection("bent").Describe(t.Context())
	cubic, errCubic := cluster.Collection("cubic").Get(t.Context(), storedCubic.ID)
	check(t, geodesicErr)
	check(t, errCubic)
	if !slices.Equal(bent.Boundary[:len(bent.Boundary)-1], oracle.Comb(2, 9)) ||
		!reflect.DeepEqual(cubic, []client.Point{storedCubic}) {
		t.Errorf("the others are %+v and %+v", bent, cubic)
	}
	want := storedPoints()
	ids := []string{"gone"}
	for _, p := range want {
		ids = append(ids, p.ID)
	}
	got, errGet := c.Get(t.Context(), ids...)
	d, errDescribe := c.Describe(t.Context())
	check(t, errGet)
	check(t, errDescribe)
	if !reflect.DeepEqual(got, want) || d.Points != 60 || len(d.Shards) != 2 {
		t.Errorf("%+v holds %v", d, got)
	}
}
