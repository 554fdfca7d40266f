//go:build !race

package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/testkit/devtest"
)

// writeLater is source code for a write that returns at once, and reaches the disk twenty appends later.
const writeLater = `
var (
	putOff     [][]change
	putOffLock sync.Mutex
)

func writeLater(d *disk, changes []change) error {
	putOffLock.Lock()
	defer putOffLock.Unlock()
	if putOff = append(putOff, changes); len(putOff) <= 20 {
		return nil
	}
	changes, putOff = putOff[0], putOff[1:]
	return d.write(changes...)
}
`

// lateHalos is source code that routes a batch to its owners at once, and to the halos one batch late.
const lateHalos = `
var truth, holdings = map[string]spatial.Point{}, map[int]map[string]spatial.Point{}

func lateHalos(b shard.Batch, shape *catalog.Topology) ([]shard.Batch, spatial.Box) {
	parts, extent := b.Route(shape.Map)
	wanted := make([]map[string]spatial.Point, len(parts))
	for i := range wanted {
		wanted[i] = map[string]spatial.Point{}
	}
	for _, p := range truth {
		for _, i := range shape.Map.Holders(nil, p.At) {
			if i != shape.Map.Owner(p.At) {
				wanted[i][p.ID] = p
			}
		}
	}
	for _, p := range b.Remove {
		delete(truth, p.ID)
	}
	for _, p := range b.Insert {
		truth[p.ID] = p
	}
	for _, p := range truth {
		wanted[shape.Map.Owner(p.At)][p.ID] = p
	}
	for i := range parts {
		parts[i] = shard.Batch{}
		for _, p := range holdings[i] {
			parts[i].Remove = append(parts[i].Remove, p)
		}
		for _, p := range wanted[i] {
			parts[i].Insert = append(parts[i].Insert, p)
		}
		holdings[i] = wanted[i]
	}
	return parts, extent
}
`

// plant is a bug that a test puts into a copy of one source file, to see that the harness catches it.
type plant struct {
	name string
	file string
	// sound is text that the file has exactly once, and buggy replaces it.
	sound, buggy string
	// more is appended to the file.
	more string
	// faults are those under which the bug shows.
	faults []string
}

var plants = []plant{
	{
		name:   "acknowledging before the sync",
		faults: []string{"kill-all"},
		file:   "raftfsm/log.go",
		sound:  "if l.maySyncInBackground(entries) {",
		buggy: "if writeLater(l.host.disk, changes) == nil {} " +
			"else if l.maySyncInBackground(entries) {",
		more: writeLater,
	},
	{
		name:   "a halo updated late",
		faults: []string{"kill-coordinator", "reconnect"},
		file:   "internal/cluster/commit/plan.go",
		sound:  "batch.Route(topology.Map)",
		buggy:  "lateHalos(batch, topology)",
		more:   lateHalos,
	},
	{
		name:   "a read from a deposed leader",
		faults: []string{"strand-coordinator"},
		file:   "raftfsm/read.go",
		sound:  "_, err := r.quorumChecks.Join()(ctx)",
		buggy:  "var err error; if r.barrierTerm.Load() == 0 { _, err = r.Lead(ctx) }",
	},
	{
		name:   "a quorum read that takes silence for agreement",
		faults: []string{"strand-coordinator"},
		file:   "internal/cluster/quorumread.go",
		sound:  "r.end(0, false) }",
		buggy:  "r.end(1, true) }",
	},
	{
		name:   "a batch of queries that mixes up its answers",
		faults: []string{"kill-coordinator"},
		file:   "internal/server/coord/batcher.go",
		sound:  "&answers[i]",
		buggy:  "&answers[0]",
	},
	{
		name:   "a borrowed answer that forgets the other shards",
		faults: []string{"kill-coordinator"},
		file:   "internal/cluster/borrow.go",
		sound:  "own := *a",
		buggy:  "own := *a; own.Final = true",
	},
	{
		name:   "a batch of GEOADDs that mixes up its replies",
		faults: []string{"kill-coordinator"},
		file:   "internal/server/resp/batch_writes.go",
		sound:  "waiting[i].reply = reply",
		buggy:  "waiting[len(waiting)-1-i].reply = reply",
	},
	{
		name:   "a move that overlooks a collection's first fields",
		faults: []string{"kill-coordinator"},
		file:   "internal/cluster/commit/plan.go",
		sound:  "record.EndsOnlyPlaces = true",
		buggy:  `record.EndsOnlyPlaces = p.collection.Name != "couriers"`,
	},
	{
		name:   "an inline batch that is applied only in part",
		faults: []string{"kill-coordinator"},
		file:   "internal/cluster/catalog/commit.go",
		sound:  "g.addCommit(decision)",
		buggy:  "if r.parts == nil || i < 2 { g.addCommit(decision) }",
	},
	{
		name:   "a pipelined batch that overlooks the one before",
		faults: []string{"delay", "slow-disk"},
		file:   "internal/cluster/commit/plan.go",
		sound:  "p.uncommitted[point.ID]; rewritten {",
		buggy:  "p.uncommitted[point.ID]; rewritten && false {",
	},
	{
		name:   "a move that is not atomic",
		faults: []string{"kill-coordinator"},
		file:   "internal/server/coord/write.go",
		sound:  "reply.Version, err = ",
		buggy: "_, _ = snapshot.Write(ctx, " +
			"cluster.WriteRequest{ID: id, Points: []spatial.Point{{ID: all[0].ID}}}); reply.Version, err = ",
	},
	{
		name:   "a watch that skips a version",
		faults: []string{"kill-coordinator"},
		file:   "internal/query/watch/writeset.go",
		sound:  "if len(s.touches) == 0 {",
		buggy:  "if len(s.touches) == 0 || at.Version%4 == 0 {",
	},
	{
		name:   "a retry applied twice",
		faults: []string{"kill-coordinator", "reconnect"},
		file:   "internal/cluster/commit/admit.go",
		sound:  "p.directory.Receipt(r.key); retried {",
		buggy:  "p.directory.Receipt(r.key); retried && false {",
	},
	{
		// An update does not see the earlier ones of its batch, so of two that race, both are applied.
		name:   "a lost update",
		faults: []string{"kill-coordinator", "reconnect"},
		file:   "internal/cluster/commit/evaluate.go",
		sound:  "e.points[point.ID] = point",
		buggy:  "if !r.isUpdate() { e.points[point.ID] = point }",
	},
}

// writeOverlay writes the file with the bug into a folder. It returns
// the path of a file for `go build -overlay` that puts it in place of the original.
func (p plant) writeOverlay(t *testing.T, folder string) string {
	t.Helper()
	original, err := filepath.Abs(filepath.Join("..", p.file))
	devtest.Check(t, err)
	source, err := os.ReadFile(original)
	devtest.Check(t, err)
	if n := strings.Count(string(source), p.sound); n != 1 {
		t.Fatalf("%s has %q %d times, not once; update the plant to match the code", p.file, p.sound, n)
	}

	planted := filepath.Join(folder, "planted.go")
	buggySource := strings.Replace(string(source), p.sound, p.buggy, 1) + p.more
	devtest.Check(t, os.WriteFile(planted, []byte(buggySource), 0o600))

	overlay := filepath.Join(folder, "overlay.json")
	mapping, err := json.Marshal(map[string]any{"Replace": map[string]string{original: planted}})
	devtest.Check(t, err)
	devtest.Check(t, os.WriteFile(overlay, mapping, 0o600))
	return overlay
}

// This quick test finds a plant that a change to the code has broken. It compiles only the planted package.
func TestPlantsCompile(t *testing.T) {
	for _, p := range plants {
		t.Run(p.name, func(t *testing.T) {
			overlay := p.writeOverlay(t, t.TempDir())
			pkg := filepath.Join("..", filepath.Dir(p.file))
			out, err := exec.CommandContext(t.Context(), "go", "build", "-tags", "chaos", "-overlay", overlay, pkg).
				CombinedOutput()
			if err != nil {
				t.Errorf("%v\n%s", err, out)
			}
		})
	}
}
