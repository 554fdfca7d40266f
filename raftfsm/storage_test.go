package raftfsm

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
)

// damage replaces some text, once, in the first file that matches a pattern and contains it.
func damage(t *testing.T, pattern, old, changed string) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		check(t, err)
		if bytes.Contains(data, []byte(old)) {
			check(t, os.WriteFile(path, bytes.Replace(data, []byte(old), []byte(changed), 1), 0o600))
			return
		}
	}
	t.Fatalf("no file %s has %q", pattern, old)
}

func TestDamageIsNamedAndNeverApplied(t *testing.T) {
	const content, metadata = "groups/*/snapshots/*/state.bin", "groups/*/snapshots/*/meta.json"
	for name, test := range map[string]struct{ files, old, changed string }{
		"a table of the log":    {files: "log/*.sst", old: "entry-0015", changed: "entry-0051"},
		"a snapshot":            {files: content, old: "entry-0005", changed: "entry-0050"},
		"a snapshot's index":    {files: metadata, old: `"Index":1`, changed: `"Index":9`},
		"a snapshot's voters":   {files: metadata, old: `"Suffrage":0`, changed: `"Suffrage":1`},
		"a snapshot's metadata": {files: metadata, old: `{`, changed: `?`},
		"the format file":       {files: "FORMAT", old: "catchment", changed: "hatchment"},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 1, 1)
			c.write(10).takeSnapshot(0)
			n := c.write(10)
			n.close()
			damage(t, filepath.Join(n.dir, test.files), test.old, test.changed)
			if err := n.restart(); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), n.dir) {
				t.Errorf("started with %v, and applied %v", err, n.machine.all())
			}
		})
	}
}

// Badger itself would take this for a torn write, and drop every entry after it.
func TestDamageInBadgersOwnLogIsNoticed(t *testing.T) {
	n := newCluster(t, 1, 1).write(10)
	// A copy of a running node's files is what a crash would leave.
	crashed := &testNode{cluster: n.cluster, dir: t.TempDir()}
	check(t, os.MkdirAll(filepath.Join(crashed.dir, "log"), 0o700))
	for _, name := range []string{"tally", "log/MANIFEST", "log/KEYREGISTRY", "log/00001.mem"} {
		data, err := os.ReadFile(filepath.Join(n.dir, name))
		check(t, err)
		check(t, os.WriteFile(filepath.Join(crashed.dir, name), data[:min(len(data), 1<<20)], 0o600))
	}
	damage(t, filepath.Join(crashed.dir, "log/*.mem"), "entry-0005", "entry-0050")
	_, err := crashed.open()
	if !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "5 synced writes are lost") {
		t.Errorf("opening gave %v", err)
	}
}

func TestAFolderServesOneProcess(t *testing.T) {
	n := newCluster(t, 1, 1).nodes[0]
	_, err := n.open()
	if err == nil || !strings.Contains(err.Error(), "another process is using the data folder "+n.dir) {
		t.Errorf("opening it again gave %v", err)
	}
}

func TestNewerFormatsAreRefused(t *testing.T) {
	for name, upgrade := range map[string]func(*testing.T, *testNode){
		"folder": func(t *testing.T, n *testNode) { damage(t, filepath.Join(n.dir, "FORMAT"), "1", "2") },
		"entry": func(t *testing.T, n *testNode) {
			check(t, n.host.disk.write(set(n.id.entryKey(3), []byte{entryFormat + 1})))
		},
		"snapshot": func(t *testing.T, n *testNode) {
			sink, err := n.snapshots.Create(1, 4, 2, raft.Configuration{}, 1, n.transport)
			check(t, err)
			_, err = sink.Write([]byte{snapshotFormat + 1})
			check(t, err)
			check(t, sink.Close())
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newCluster(t, 1, 1).write(5)
			upgrade(t, n)
			if err := n.restart(); !errors.Is(err, ErrNewerFormat) {
				t.Errorf("restarting gave %v", err)
			}
		})
	}
}

func TestADestroyedReplicaLeavesNothing(t *testing.T) {
	c := newCluster(t, 1, 1)
	c.write(5).takeSnapshot(0)
	n := c.write(5)
	check(t, n.host.Destroy(n.id))

	stored, err := n.host.Stored()
	check(t, err)
	entries, err := n.host.disk.keys([]byte{entryKeys})
	check(t, err)
	if len(stored) > 0 || len(entries) > 0 {
		t.Errorf("the replicas %v and %d entries are left", stored, len(entries))
	}
	if _, err := os.Stat(n.host.replicaFolder(n.id)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("its folder is left: %v", err)
	}
}

func TestCompactionFreesWhatWasDeletedAndKeepsTheRest(t *testing.T) {
	const valueSize = 1 << 18
	dir := t.TempDir()
	failed := func(err error) { t.Error(err) }
	d, err := openDisk(dir, failed)
	check(t, err)
	var deletions []change
	for i := range compactAfterBytes/valueSize + 1 {
		key := fmt.Append(nil, "e", i)
		check(t, d.write(set(key, make([]byte, valueSize))))
		deletions = append(deletions, change{key: key})
	}
	check(t, d.write(deletions[1:]...))

	d.compact(0)
	size := 0
	for _, table := range d.db.Tables() {
		size += int(table.OnDiskSize)
	}
	if size > 1<<20 {
		t.Errorf("the tables still hold %d bytes", size)
	}

	check(t, d.write(setNumber([]byte("after"), 7)))
	check(t, d.close())
	d, err = openDisk(dir, failed)
	check(t, err)
	kept, err := d.get(deletions[0].key)
	check(t, err)
	after, err := d.number([]byte("after"))
	check(t, err)
	check(t, d.close())
	if len(kept) != valueSize || after != 7 {
		t.Errorf("read back %d bytes and the number %d", len(kept), after)
	}
}

func TestAKillWhileBadgerDeletesAFileDoesNoHarm(t *testing.T) {
	c := newCluster(t, 1, 1)
	n := c.write(5)
	want := n.machine.all()
	n.close()
	for _, name := range []string{"log/00009.mem", "log/000009.vlog"} {
		check(t, os.WriteFile(filepath.Join(n.dir, name), nil, 0o600))
	}
	check(t, n.restart())
	c.awaitEntries(n, want)
}
