package watch

import (
	"context"
	"math"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/syncx"
)

// catchUp takes one watch to the head by itself, so that a watch resumed from long ago does not delay the others.
// It holds one page of writes at a time, and goes no faster than the watch's reader.
func (h *Hub[Q]) catchUp(ctx context.Context, w *Watch[Q]) {
	previous := time.Duration(math.MaxInt64)
	for !w.ended() {
		start := time.Now()
		readCtx, cancel := context.WithTimeout(ctx, stepTimeout)
		head, writes, err := h.writesSince(readCtx, w.Version)
		cancel()
		if err != nil {
			w.endUnlessTransient(err)
			syncx.Sleep(ctx, retryPause)
			continue
		}
		isLast := writes.through == head.Version
		h.replay(ctx, w, writes, isLast)
		if !isLast {
			continue
		}
		// The head has moved on meanwhile. Go round again, unless it is near or the watch has stopped gaining on it.
		took := time.Since(start)
		if took < Tick || took >= previous {
			return
		}
		previous = took
	}
}

// replay takes a watch through a page of writes. If points may move, it lets time pass between the versions as it did
// when they were written, and after the last page up to the present.
func (h *Hub[Q]) replay(ctx context.Context, w *Watch[Q], writes *writeSet, isLast bool) {
	now := cluster.Now()
	for w.awaitReader() {
		timePasses := w.FollowsClock && !writes.drift.Still() && w.Time < now
		due := writes
		var next float64
		if timePasses {
			next = w.nextStop(now)
			due = writes.until(w.Version, next)
		}

		stepCtx, cancel := context.WithTimeout(ctx, stepTimeout)
		failed, finished := false, false
		switch {
		case w.Version < due.through:
			_, failed = h.advanceVersions(stepCtx, []*Watch[Q]{w}, due)
		case timePasses && (isLast || w.Version < writes.through):
			failed = h.passTime(stepCtx, []*Watch[Q]{w}, next, true)
		default:
			finished = true
		}
		cancel()

		w.heartbeat(time.Now())
		if finished {
			return
		}
		if failed {
			syncx.Sleep(ctx, retryPause)
		}
	}
}

// nextStop returns how far in time a watch that is catching up can go in one step.
func (w *Watch[Q]) nextStop(now float64) float64 {
	if oldest := oldestTime(now); w.Time < oldest {
		w.startPolling(oldest) // A poll can skip ahead.
		return oldest
	}
	switch {
	case w.canFollow():
		return min(w.Time+replayStride, w.forecast.to, now)
	case w.Time < w.pollUntil:
		return min(w.Time+Tick.Seconds(), now)
	}
	return w.Time // It needs a forecast first, of the version that was current at this time.
}
