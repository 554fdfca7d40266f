package main

import (
	"context"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// A fairClock takes a step after some short naps and one sync.
const (
	napsPerStep = 10
	napLength   = 10 * time.Millisecond
	// toleratedDelay is how much longer than its naps a step may take on a machine that is not starved. It allows
	// 3 ms for each wake-up. A write needs over a hundred wake-ups in a row, so beyond that it takes half a second.
	toleratedDelay = napsPerStep * 3 * time.Millisecond
	// toleratedSync is how long a sync may take on a disk that is not starved.
	toleratedSync = 100 * time.Millisecond
)

// fairClock measures time, but leaves out that in which the whole machine is starved of CPU or of its disk.
// The cluster is not to blame for those. The clock finds them by doing a little work of its own, which no injected
// fault can delay. It keeps real time while the delays are tolerable, and beyond that slows in proportion to them.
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
		for ctx.Err() == nil {
			start := time.Now()
			for range napsPerStep {
				syncx.Sleep(ctx, napLength)
			}
			napped := time.Since(start)
			// If these fail, the clock only omits less.
			_, _ = file.WriteAt([]byte{0}, 0)
			_ = file.Sync()
			c.advance(napped, time.Since(start)-napped)
		}
	}()
	return c, nil
}

// advance accounts for one step, given how long its naps and its sync took.
func (c *fairClock) advance(napped, synced time.Duration) {
	delay := napped - napsPerStep*napLength
	slowdown := max(1, float64(delay)/float64(toleratedDelay), float64(synced)/float64(toleratedSync))
	took := napped + synced
	counted := time.Duration(float64(took) / slowdown)
	c.counted.Add(int64(counted))
	c.omitted.Add(int64(took - counted))
}

func (c *fairClock) now() time.Duration { return time.Duration(c.counted.Load()) }

// starved returns how much time the clock has left out.
func (c *fairClock) starved() time.Duration { return time.Duration(c.omitted.Load()) }
