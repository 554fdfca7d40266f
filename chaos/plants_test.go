//go:build !race

package main

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// writeLater returns at once, and syncs some twenty appends later.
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

// lateHalos routes a batch to its owners at once, and to halos one batch late.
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

// Each plant is a bug, put into a copy of one source file. The product has no trace of them.
var plants = []struct {
	name, file, sound, buggy, more string
	faults                         []string
}{
	{
		name: "acknowledging before the sync", faults: []string{"kill-all"},
		file: "raftfsm/log.go", sound: "if l.maySyncInBackground(entries) {", buggy: "if writeLater(l.host.disk, changes) == nil {} else if l.maySyncInBackground(entries) {", more: writeLater,
	},
	{
		name: "a halo updated late", faults: []string{"kill-coordinator", "reconnect"},
		file: "internal/cluster/commit/plan.go", sound: "batch.Route(shape.Map)", buggy: "lateHalos(batch, shape)", more: lateHalos,
	},
	{
		name: "a read from a deposed leader", faults: []string{"strand-coordinator"},
		file: "raftfsm/read.go", sound: "_, err := r.quorumChecks.Join()(ctx)", buggy: "var err error; if r.barrierTerm.Load() == 0 { _, err = r.Lead(ctx) }",
	},
	{
		name: "a move that is not atomic", faults: []string{"kill-coordinator"},
		file: "internal/server/coord/write.go", sound: "reply.Version, err = ",
		buggy: "_, _ = s.cluster.Snapshot(state, c).Write(ctx, cluster.WriteRequest{ID: id, Points: []spatial.Point{{ID: all[0].ID}}}); reply.Version, err = ",
	},
	{
		name: "a watch that skips a version", faults: []string{"kill-coordinator"},
		file: "internal/query/watch/ground.go", sound: "if len(s.touches) == 0 {", buggy: "if len(s.touches) == 0 || at.Version%4 == 0 {",
	},
	{
		name: "a retry applied twice", faults: []string{"kill-coordinator", "reconnect"},
		file: "internal/cluster/commit/plan.go", sound: "case w.Directory.HasApplied(r.key):", buggy: "case false:",
	},
}

func TestPlantedBugsAreCaught(t *testing.T) {
	for _, p := range plants {
		t.Run(p.name, func(t *testing.T) {
			folder := t.TempDir()
			path, _ := filepath.Abs(filepath.Join("..", p.file))
			source, err := os.ReadFile(path)
			if err != nil || strings.Count(string(source), p.sound) != 1 {
				t.Fatalf("%s no longer has %q once: %v", p.file, p.sound, err)
			}
			planted, overlay := filepath.Join(folder, "planted.go"), filepath.Join(folder, "overlay.json")
			mapping, _ := json.Marshal(map[string]any{"Replace": map[string]string{path: planted}})
			if err := errors.Join(
				os.WriteFile(planted, []byte(strings.Replace(string(source), p.sound, p.buggy, 1)+p.more), 0o600),
				os.WriteFile(overlay, mapping, 0o600), build(t.Context(), folder, "-overlay", overlay),
			); err != nil {
				t.Fatal(err)
			}
			// A bug shows only if the clients happen on it, which most episodes do.
			for seed := range uint64(8) {
				if err = runEpisode(t, folder, episode{seed: seed, faults: p.faults, limit: 20 * time.Second}); errors.Is(err, errWrong) {
					t.Logf("caught in episode %d", seed+1)
					return
				}
			}
			t.Errorf("it was not caught; the last episode gave %v", err)
		})
	}
}
