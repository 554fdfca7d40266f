package main

import (
	"os"
	"sync"
	"testing"
)

func runEpisode(t *testing.T, programs string, e episode) error {
	t.Helper()
	folder, err := os.MkdirTemp("", "catchment-chaos-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("see %s; replay with: %s", folder, e.replay())
		} else {
			_ = os.RemoveAll(folder)
		}
	})
	e.programs = programs
	e.folder = folder
	done, err := e.run(t.Context())
	if err == nil && done.operations < 20 {
		t.Errorf("only %d operations were checked", done.operations)
	}
	if err == nil && done.conditional == 0 {
		t.Error("no conditional write was checked")
	}
	return err
}

func TestQuickEpisodes(t *testing.T) {
	programs := t.TempDir()
	if err := build(t.Context(), programs); err != nil {
		t.Fatal(err)
	}
	episodes := []episode{
		{faults: []string{"kill-all", "crash-after-prepare"}},
		{faults: []string{"power-cut-all", "terminate", "failed-sync"}},
		{faults: []string{"strand-coordinator", "stall-before-commit"}},
		{faults: []string{"all-disks-full", "clock-jump"}},
		{faults: []string{"split-during-backfill"}, growth: true},
		{faults: []string{"wipe-after-add"}, growth: true},
	}
	if testing.Short() {
		episodes = episodes[:1]
	}
	for _, e := range episodes {
		t.Run(e.faults[0], func(t *testing.T) {
			t.Parallel()
			if err := runEpisode(t, programs, e); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestLiveness(t *testing.T) {
	if testing.Short() {
		t.Skip("a fault must stay in place for 15 seconds")
	}
	programs := t.TempDir()
	if err := build(t.Context(), programs); err != nil {
		t.Fatal(err)
	}
	// These episodes mostly wait, so they run all at once, however few cores there are.
	var all sync.WaitGroup
	for _, name := range []string{
		"stay-hung-catalog", "stay-full", "stay-cut-nodes", "stay-cut-coordinator", "stay-frozen-coordinator",
	} {
		all.Go(func() {
			t.Run(name, func(t *testing.T) {
				if err := runEpisode(t, programs, episode{liveness: true, faults: []string{name}}); err != nil {
					t.Error(err)
				}
			})
		})
	}
	all.Wait()
}
