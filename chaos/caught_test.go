//go:build plants && !race

package main

// This test builds the servers once for each plant, which takes minutes. CI runs it, and so does
//
//	go test -tags plants -run Planted ./chaos

import (
	"errors"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/testkit/devtest"
)

func TestPlantedBugsAreCaught(t *testing.T) {
	for _, p := range plants {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			folder := t.TempDir()
			devtest.Check(t, build(t.Context(), folder, "-overlay", p.writeOverlay(t, folder)))

			// A bug shows only if the clients happen on it, which they do in most episodes for most plants.
			var err error
			for seed := range uint64(20) {
				err = runEpisode(t, folder, episode{seed: seed, faults: p.faults, limit: 20 * time.Second})
				if errors.Is(err, errWrong) {
					t.Logf("caught in episode %d", seed+1)
					return
				}
			}
			t.Errorf("it was not caught; the last episode gave %v", err)
		})
	}
}
