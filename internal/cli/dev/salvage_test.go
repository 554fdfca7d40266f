package dev_test

import (
	"archive/zip"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/cluster/salvage"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
)

// catchment runs the command line in this process, and returns all that it printed.
func catchment(t *testing.T, args ...string) (string, error) {
	var out strings.Builder
	command := cli.Command()
	command.SetArgs(args)
	command.SetOut(&out)
	command.SetErr(&out)
	err := command.ExecuteContext(t.Context())
	return out.String(), err
}

func assertContains(t *testing.T, text any, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(text), part) {
			t.Errorf("%q is not in: %v", part, text)
		}
	}
}

// stopAll stops every node at the same moment.
func stopAll(t *testing.T, c devtest.Cluster) {
	var all sync.WaitGroup
	for name := range c.Nodes() {
		all.Go(func() {
			if err := c.StopNode(name); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
}

func awaitReplicated(c devtest.Cluster) *api.StatusResponse {
	return c.Settle("every replica has every entry", func(s *api.StatusResponse) bool {
		return !slices.ContainsFunc(s.GetGroups(), isLagging)
	})
}

// fingerprint returns the time and a hash of everything in a folder.
func fingerprint(t *testing.T, folder string) map[string]string {
	all := map[string]string{}
	check(t, filepath.Walk(folder, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		content, _ := os.ReadFile(path) // a folder has none
		all[path] = fmt.Sprint(info.ModTime(), sha256.Sum256(content))
		return nil
	}))
	return all
}

// salvageInto salvages the folders of some nodes, and restores the result into a cluster. It returns the report.
func salvageInto(t *testing.T, target devtest.Cluster, data string, nodes ...string) string {
	t.Helper()
	args := []string{"salvage"}
	for _, name := range nodes {
		args = append(args, filepath.Join(data, name))
	}
	file := filepath.Join(t.TempDir(), "salvaged")
	before := fingerprint(t, data)
	report, err := catchment(t, append(args, file)...)
	check(t, err)
	if !maps.Equal(before, fingerprint(t, data)) {
		t.Error("a data folder has changed")
	}
	if left, _ := os.ReadDir(filepath.Dir(file)); len(left) != 1 {
		t.Errorf("it has left %v", left)
	}
	_, err = catchment(t, "restore", file, "--replace", "--addr", target.Address())
	check(t, err)
	return report
}

func verifyIn(target devtest.Cluster, all ...*tracked) {
	for _, tr := range all {
		tr.Collection = target.Client.Collection(tr.Name())
		tr.verify()
	}
}

func TestSalvageOfOneDiskInThree(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	c := devtest.Start(t, dev.Config{Data: data, Adjust: func(n *node.Config) { n.SnapshotAfter = 4 << 10 }})
	a := track(t, c, plane(), client.Schema{Name: "a", MinShards: 3}, 300)
	b := track(t, c, oracle.NewWorld(5), client.Schema{Name: "b"}, 30)
	c.Until("there are snapshots", func() bool {
		found, _ := filepath.Glob(filepath.Join(data, "n3/groups/*/snapshots/*[0-9]"))
		return len(found) >= 3
	})
	a.write(50, 50)
	awaitReplicated(c)
	survivor := filepath.Join(data, "n3")
	_, err := catchment(t, "salvage", survivor, filepath.Join(t.TempDir(), "file"))
	assertContains(t, err, "stop its node first")
	stopAll(t, c)

	target := devtest.Start(t, dev.Config{Nodes: 1})
	report := salvageInto(t, target, data, "n3")
	assertContains(t, report, ", as of version", "missing: any write after version")
	verifyIn(target, a, b)
	assertContains(t, salvageInto(t, target, data, "n1", "n3"), "nothing is missing")

	_, err = catchment(t, "salvage", survivor, filepath.Join(survivor, "groups", "file"))
	assertContains(t, err, "is inside the data folder")
	_, err = catchment(t, "salvage", survivor, filepath.Join(data, "n1"))
	assertContains(t, err, "is not a file")
	_, err = catchment(t, "salvage", t.TempDir(), filepath.Join(t.TempDir(), "file"))
	assertContains(t, err, "is not a node's data folder")

	interrupted, interrupt := context.WithCancel(t.Context())
	interrupt()
	_, err = salvage.Write(interrupted, io.Discard, []string{survivor}, t.TempDir())
	if !errors.Is(err, context.Canceled) {
		t.Errorf("after an interrupt it gives %v", err)
	}
}

func TestSalvageOfFiveNodes(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	c := devtest.Start(t, dev.Config{Data: data, Nodes: 5})
	tr := track(t, c, plane(), client.Schema{Name: "c", MinShards: 5}, 300)
	s := awaitReplicated(c)
	stopAll(t, c)
	target := devtest.Start(t, dev.Config{Nodes: 1})

	// Any three nodes have a replica of each group between them.
	salvageInto(t, target, data, "n1", "n3", "n5")
	verifyIn(target, tr)

	// One node lacks some shards. What it has comes back, and the rest is named.
	catalogNodes := nodesOf(groups(s, "catalog")[0])
	var lacked []uint64
	for _, g := range groups(s, "shard") {
		if !slices.Contains(nodesOf(g), catalogNodes[0]) {
			lacked = append(lacked, g.GetId())
		}
	}
	report := salvageInto(t, target, data, catalogNodes[0])
	assertContains(t, report, fmt.Sprint(len(lacked), " of the 5 shards of c"), fmt.Sprint("the groups ", lacked))
	d, err := tr.Describe(t.Context())
	check(t, err)
	if d.Points == 0 || int(d.Points) >= len(tr.truth.Places) {
		t.Errorf("%d of %d points came back", d.Points, len(tr.truth.Places))
	}

	lacksCatalog := func(n *api.NodeStatus) bool { return !slices.Contains(catalogNodes, n.GetName()) }
	i := slices.IndexFunc(s.GetNodes(), lacksCatalog)
	_, err = catchment(t, "salvage", filepath.Join(data, s.GetNodes()[i].GetName()), filepath.Join(t.TempDir(), "file"))
	assertContains(t, err, "replica of the catalog")
}

func TestSalvageDuringASplit(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	c := devtest.Start(t, dev.Config{Data: data})
	tr := track(t, c, plane(), client.Schema{Name: "c", MaxShardPoints: 200}, 50)
	tr.pool = 3000
	tr.write(3000, 0)
	for {
		changed := c.Cluster.Cluster.Changed()
		if collection := c.Cluster.Cluster.Latest().Named("c"); collection.Next != nil || len(collection.Past) > 0 {
			break
		}
		<-changed
	}
	stopAll(t, c)
	target := devtest.Start(t, dev.Config{Nodes: 1})
	assertContains(t, salvageInto(t, target, data, "n1", "n2"), "nothing is missing")
	verifyIn(target, tr)
}

func TestSalvageOfTheFirstFormat(t *testing.T) {
	t.Parallel()
	archive, err := zip.OpenReader("testdata/format-1.zip")
	check(t, err)
	defer archive.Close()
	data := t.TempDir()
	check(t, os.CopyFS(data, archive))
	target := devtest.Start(t, dev.Config{Nodes: 1})
	assertContains(t, salvageInto(t, target, data, "n1"), "nothing is missing")
	assertStored(t, target.Client)
}

func TestScheduledBackupsKeepTheNewest(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	folder := t.TempDir()
	const (
		older = "catchment-20010101T000000.000Z.backup"
		old   = "catchment-20020101T000000.000Z.backup"
		mine  = "a.backup"
	)
	for _, name := range []string{older, old, mine} {
		check(t, os.WriteFile(filepath.Join(folder, name), nil, 0o600))
	}
	_, err := catchment(t, "backup", folder, "--keep", "2", "--addr", c.Address())
	check(t, err)
	left, err := os.ReadDir(folder)
	check(t, err)
	if len(left) != 3 || left[0].Name() != mine || left[1].Name() != old {
		t.Fatalf("the folder has %v", left)
	}
	_, err = catchment(t, "restore", filepath.Join(folder, left[2].Name()), "--addr", c.Address())
	check(t, err)
}
