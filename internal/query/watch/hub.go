package watch

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// lookahead is how many versions of one watch are evaluated at once, on the guess that its region stays the same.
	lookahead = 32
	// maxBatchJobs is the most jobs in one call to Source.Answer.
	maxBatchJobs = 1024
	// retryPause is the wait after a failed read.
	retryPause = Tick / 4
	// idleInterval is how often a hub with no writes and no moving points looks for heartbeats that are due.
	idleInterval = heartbeatInterval / 5
)

// Hub serves the watches of one source. It has a goroutine only while it has watches.
type Hub[Q any] struct {
	Source Source[Q]

	mu sync.Mutex
	// joining has the watches that have caught up, and that run has not yet taken over.
	joining []*Watch[Q]
	running bool
	joined  syncx.Signal
}

// Open starts a watch at its position, and the watch then runs until [Watch.End]. The first event of a new watch has
// its whole answer. That of a resumed watch is empty, since the reader already has the answer at that position.
func (h *Hub[Q]) Open(ctx context.Context, w *Watch[Q], resumed bool) error {
	w.wake = make(chan struct{}, 1)
	job := &Job[Q]{Query: w.Query, Position: w.Position}
	h.Source.Answer(ctx, w.Version, []*Job[Q]{job})
	if job.Err != nil {
		return readerError(job.Err)
	}
	first := w.replaceAnswer(job)
	if resumed {
		first = Event{Position: w.Position}
	}
	w.emit(first)
	go func() {
		h.catchUp(context.WithoutCancel(ctx), w)
		h.join(w)
	}()
	return nil
}

// catchUp takes one watch to the head by itself, so that a watch resumed from long ago does not delay the others.
func (h *Hub[Q]) catchUp(ctx context.Context, w *Watch[Q]) {
	head, _, _ := h.Source.Head() // if this fails, so does the first step after the watch has joined
	for w.Version < head.LastWrite && !w.ended() {
		h.step(ctx, []*Watch[Q]{w})
	}
}

// join hands a watch over to the hub's goroutine, and starts that if need be.
func (h *Hub[Q]) join(w *Watch[Q]) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.joining = append(h.joining, w)
	if !h.running {
		h.running = true
		go h.run()
	}
	h.joined.Broadcast()
}

// run keeps all watches at the head, until none is left.
func (h *Hub[Q]) run() {
	var watches []*Watch[Q]
	for {
		// Take the channel before the list, so that a watch that joins in between cuts the wait below short.
		joined := h.joined.Changed()
		watches = h.refresh(watches)
		if len(watches) == 0 {
			return
		}
		head, _, _ := h.Source.Head() // step reports an error
		interval := idleInterval
		if head.Moving {
			interval = Tick
		}
		timeout := time.After(interval)
		caughtUp := h.step(context.Background(), watches)
		if caughtUp {
			h.waitForWork(head.LastWrite, joined, timeout)
		}
	}
}

// refresh adds the watches that have joined, and drops those that have ended. If none is left it marks the hub as
// stopped, under the same lock, so that the next watch to join starts a new goroutine.
func (h *Hub[Q]) refresh(watches []*Watch[Q]) []*Watch[Q] {
	h.mu.Lock()
	defer h.mu.Unlock()
	watches = append(watches, h.joining...)
	h.joining = nil
	watches = slices.DeleteFunc(watches, (*Watch[Q]).ended)
	h.running = len(watches) > 0
	return watches
}

// waitForWork returns when the source has a write after lastWrite, a watch joins, or the timeout passes.
func (h *Hub[Q]) waitForWork(lastWrite uint64, joined <-chan struct{}, timeout <-chan time.Time) {
	for {
		head, changed, err := h.Source.Head()
		if err != nil || head.LastWrite > lastWrite {
			return
		}
		select {
		case <-changed: // perhaps only another collection has changed, so look again
		case <-joined:
			return
		case <-timeout:
			return
		}
	}
}

// step takes watches towards the head, and reports whether all have reached it.
func (h *Hub[Q]) step(ctx context.Context, watches []*Watch[Q]) (caughtUp bool) {
	ctx, cancel := context.WithTimeout(ctx, 2*cluster.RetryTimeout)
	defer cancel()
	oldest := slices.MinFunc(watches, func(a, b *Watch[Q]) int { return cmp.Compare(a.Version, b.Version) }).Version
	head, writes, err := h.writesSince(ctx, oldest)
	if err != nil {
		// The failure may concern only the oldest versions, so only the watches that need those are ended.
		// If it concerns the others too, a later step ends them.
		for _, w := range watches {
			if w.Version == oldest {
				w.endUnlessTransient(err)
			}
		}
		syncx.Sleep(ctx, retryPause)
		return false
	}
	behind, versionFailed := h.advanceVersions(ctx, watches, head, writes)
	timeFailed := h.advanceTime(ctx, watches, head)
	if versionFailed || timeFailed {
		syncx.Sleep(ctx, retryPause)
	}
	return !behind
}

// writesSince returns the head, and all that was written after a version up to that head.
func (h *Hub[Q]) writesSince(ctx context.Context, version uint64) (Head, *writeSet, error) {
	head, _, err := h.Source.Head()
	if err != nil {
		return head, nil, err
	}
	touches, err := h.Source.Touches(ctx, version, head.LastWrite)
	if err != nil {
		return head, nil, err
	}
	return head, newWriteSet(head, touches), nil
}

// advanceVersions takes watches through the versions of a write set. It reports whether any is still behind the head,
// and whether any evaluation failed. A watch's time stands still meanwhile, since a region holds only for the time of
// its answer.
func (h *Hub[Q]) advanceVersions(
	ctx context.Context, watches []*Watch[Q], head Head, writes *writeSet,
) (behind, failed bool) {
	now := cluster.Now()
	jobs := map[*Watch[Q]][]*Job[Q]{}
	var versions []uint64
	for _, w := range watches {
		if w.timeIsFree {
			w.Time = max(w.Time, now)
			w.timeIsFree = false // the next version may add a moving point
		}
		versions = writes.versionsIn(versions[:0], &w.region, w.Position)
		if len(versions) == 0 {
			// Nothing was written in the region, so the answer holds at the head too.
			w.Version = max(w.Version, head.Version)
			continue
		}
		for _, version := range versions[:min(lookahead, len(versions))] {
			jobs[w] = append(jobs[w], &Job[Q]{Query: w.Query, Position: Position{Version: version, Time: w.Time}})
		}
	}
	h.evaluate(ctx, jobs)

	for w, evaluated := range jobs {
		// versions has the versions that the watch still needs, as judged by its current region.
		versions = append(versions[:0], evaluated[0].Version)
		for _, job := range evaluated {
			// The jobs were chosen by the region before the first of them. A later answer has a region of its own, in
			// which an earlier version than this job's may have written. That version must not be skipped, so the
			// remaining jobs are discarded, and the next step starts from there.
			if len(versions) == 0 || job.Version > versions[0] {
				break
			}
			advanced := w.advance(job)
			if !advanced {
				failed = true
				break
			}
			versions = writes.versionsIn(versions[:0], &w.region, w.Position)
		}
		if len(versions) > 0 {
			behind = true
		} else {
			w.Version = max(w.Version, head.Version)
		}
	}
	return behind, failed
}

// advanceTime evaluates again, at the current time, the watches that are at the head and whose points may have moved.
// It also emits the heartbeats that are due. It reports whether any evaluation failed.
func (h *Hub[Q]) advanceTime(ctx context.Context, watches []*Watch[Q], head Head) (failed bool) {
	// A little under a tick, so that a timer that fires slightly early does not skip a whole one.
	const minSeconds = 0.9 * float64(Tick) / float64(time.Second)
	now := cluster.Now()
	wallClock := time.Now()
	jobs := map[*Watch[Q]][]*Job[Q]{}
	for _, w := range watches {
		mayAdvance := w.FollowsClock && w.Version >= head.LastWrite
		w.timeIsFree = mayAdvance && !head.Moving
		if mayAdvance && head.Moving && now-w.Time > minSeconds {
			jobs[w] = []*Job[Q]{{Query: w.Query, Position: Position{Version: w.Version, Time: now}}}
		}
		if w.nextHeartbeat.Before(wallClock) {
			w.emit(Event{Position: w.Position})
		}
	}
	h.evaluate(ctx, jobs)
	for w, evaluated := range jobs {
		advanced := w.advance(evaluated[0])
		failed = failed || !advanced
	}
	return failed
}

// evaluate has the source answer all jobs, in concurrent batches that each have one version.
func (h *Hub[Q]) evaluate(ctx context.Context, jobs map[*Watch[Q]][]*Job[Q]) {
	byVersion := map[uint64][]*Job[Q]{}
	for _, list := range jobs {
		for _, job := range list {
			byVersion[job.Version] = append(byVersion[job.Version], job)
		}
	}
	var batches [][]*Job[Q]
	for _, list := range byVersion {
		batches = slices.AppendSeq(batches, slices.Chunk(list, maxBatchJobs))
	}
	syncx.ForEach(len(batches), func(i int) {
		batch := batches[i]
		h.Source.Answer(ctx, batch[0].Version, batch)
		for _, job := range batch {
			// A shard refuses a whole batch if its answers are too large together. Try the job alone before
			// that ends its watch.
			if status.Code(job.Err) == codes.InvalidArgument {
				job.Answer = Answer{}
				h.Source.Answer(ctx, job.Version, []*Job[Q]{job})
			}
		}
	})
}
