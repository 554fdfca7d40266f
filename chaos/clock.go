package main

import (
	"context"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	// clockStep is how long a fairClock sleeps between two readings.
	clockStep = 50 * time.Millisecond
	// maxClockStep is the most that one step counts for. A machine that takes longer is starved.
	maxClockStep = 250 * time.Millisecond
	// stepsPerSync is how often a step also syncs a file.
	stepsPerSync = 5
)

// fairClock measures time, but leaves out that in which the whole machine is starved of CPU or its disk is stalled.
// The cluster is not to blame for those. The clock finds them by doing a little work of its own, which no injected
// fault can delay. On a healthy machine it keeps real time.
type fairClock struct {
	counted, omitted atomic.Int64
	stop             context.CancelFunc
}

// startFairClock starts a clock that watches the disk of a folder.
func startFairClock(folder string) (*fairClock, error) {
	file, err := os.Create(filepath.Join(folder, "clock"))
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	c := &fairClock{stop: stop}
	go func() {
		defer file.Close()
		last := time.Now()
		for step := 0; syncx.Sleep(ctx, clockStep); step++ {
			if step%stepsPerSync == 0 {
				// If these fail, the clock only omits less.
				_, _ = file.WriteAt([]byte{byte(step)}, 0)
				_ = file.Sync()
			}
			now := time.Now()
			c.advance(now.Sub(last))
			last = now
		}
	}()
	return c, nil
}

// advance accounts for a step that took some time.
func (c *fairClock) advance(took time.Duration) {
	counted := min(took, maxClockStep)
	c.counted.Add(int64(counted))
	c.omitted.Add(int64(took - counted))
}

func (c *fairClock) now() time.Duration { return time.Duration(c.counted.Load()) }

// starved returns how much time the clock has left out.
func (c *fairClock) starved() time.Duration { return time.Duration(c.omitted.Load()) }
