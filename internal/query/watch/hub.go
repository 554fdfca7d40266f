package watch

import (
	"cmp"
	"context"
	"math"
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
	// maxBatch is the most jobs in one call to Source.Answer, and the most points in one call to Source.Find.
	maxBatch = 1024
	// stepTimeout bounds the reads of one step.
	stepTimeout = 2 * cluster.RetryTimeout
	// retryPause is the wait after a failed read.
	retryPause = Tick / 4
	// idleInterval is how often a hub with nothing else to do looks for heartbeats that are due.
	idleInterval = heartbeatInterval / 5
)

// Hub serves the watches of one source. It has a goroutine only while it has watches.
type Hub[Q any] struct {
	Source Source[Q]
	// Forecasts may be shared with other hubs.
	Forecasts *ForecastBudget

	mu sync.Mutex
	// joining has the watches that have caught up, and that run has not yet taken over.
	joining []*Watch[Q]
	running bool
	joined  syncx.Signal
}

// Open starts a watch at its position, and the watch then runs until [Watch.End]. The first event of a new watch has
// its whole answer. That of a resumed watch is empty, since the reader already has the answer at that position.
func (h *Hub[Q]) Open(ctx context.Context, w *Watch[Q], resumed bool) error {
	w.budget = h.Forecasts
	w.wake = make(chan struct{}, 1)
	w.drained = make(chan struct{}, 1)
	job := &Job[Q]{Query: w.Query, Position: w.Position}
	h.Source.Answer(ctx, w.Version, []*Job[Q]{job})
	if job.Err != nil {
		return readerError(job.Err)
	}
	first := w.replaceAnswer(job)
	first.Afresh = true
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
		caughtUp := h.step(context.Background(), watches)
		if caughtUp {
			pause := sleepUntil(nextDue(watches), cluster.Now(), idleInterval)
			h.waitForWork(head.LastWrite, joined, time.After(pause))
		}
	}
}

// nextDue returns the first time at which one of the watches has something to do, if nothing is written.
func nextDue[Q any](watches []*Watch[Q]) float64 {
	due := math.Inf(1)
	for _, w := range watches {
		if w.FollowsClock && !w.timeIsFree {
			due = min(due, w.due())
		}
	}
	return due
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
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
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
	behind, versionFailed := h.advanceVersions(ctx, watches, writes)
	timeFailed := h.advanceTime(ctx, watches, head)
	if versionFailed || timeFailed {
		syncx.Sleep(ctx, retryPause)
	}
	return !behind && writes.through == head.Version
}

// writesSince returns the head, and the first page of what was written after a version up to that head.
func (h *Hub[Q]) writesSince(ctx context.Context, version uint64) (Head, *writeSet, error) {
	head, _, err := h.Source.Head()
	if err != nil {
		return head, nil, err
	}
	page, err := h.Source.Writes(ctx, version, head.LastWrite)
	if err != nil {
		return head, nil, err
	}
	return head, newWriteSet(head, page, cluster.Now()), nil
}

// advanceVersions takes watches through the versions of a write set. It reports whether any is still short of the last,
// and whether any evaluation failed. If points may move, a watch's time goes up to the first version that it must
// evaluate. It then stands still, since a region holds only for the time of its answer.
func (h *Hub[Q]) advanceVersions(ctx context.Context, watches []*Watch[Q], writes *writeSet) (behind, failed bool) {
	now := cluster.Now()
	jobs := map[*Watch[Q]][]*Job[Q]{}
	var versions []uint64
	for _, w := range watches {
		if w.timeIsFree {
			// The next version may add a moving point, which must be followed from when it was written.
			w.Time = max(w.Time, writes.timeOfFirstAfter(w.Version, now))
			w.timeIsFree = false
		}
		versions = w.versionsToEvaluate(versions[:0], writes)
		if len(versions) == 0 {
			// Nothing was written in the region, so the answer holds at the last version too.
			w.Version = max(w.Version, writes.through)
			continue
		}
		// A forecast holds until the write that cuts it short.
		w.follow(writes.timeOfFirstAfter(versions[0]-1, now), true)
		at := w.Position
		for _, version := range versions[:min(lookahead, len(versions))] {
			at.Version = version
			if w.FollowsClock && writes.drift.Still() {
				// The time makes no difference to the answer, so an event that is read late can say when it happened.
				at.Time = max(at.Time, writes.times[version])
			}
			jobs[w] = append(jobs[w], &Job[Q]{Query: w.Query, Position: at})
		}
	}
	h.evaluate(ctx, jobs)
	h.findRewritten(ctx, jobs, writes)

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
			w.Version = max(w.Version, writes.through)
		}
	}
	return behind, failed
}

// advanceTime takes the watches that are at the head, and whose points may move, towards the current time.
// It also emits the heartbeats that are due. It reports whether any read failed.
func (h *Hub[Q]) advanceTime(ctx context.Context, watches []*Watch[Q], head Head) (failed bool) {
	now := cluster.Now()
	wallClock := time.Now()
	var due []*Watch[Q]
	for _, w := range watches {
		mayAdvance := w.FollowsClock && w.Version >= head.LastWrite
		if mayAdvance && !head.Moving && w.forecast != nil && w.forecast.to <= now {
			// Nothing moves any more. One poll gives the watch a region again.
			w.follow(now, true)
			w.startPolling(now)
			due = append(due, w)
			continue
		}
		w.timeIsFree = mayAdvance && !head.Moving && w.forecast == nil
		switch {
		case !mayAdvance || w.timeIsFree:
		case w.due() <= now:
			due = append(due, w)
		default:
			w.follow(now, false)
		}
		w.heartbeat(wallClock)
	}
	return h.passTime(ctx, due, now, false)
}

// evaluate has the source answer all jobs, in concurrent batches that each have one version.
func (h *Hub[Q]) evaluate(ctx context.Context, jobs map[*Watch[Q]][]*Job[Q]) {
	byVersion := map[uint64][]*Job[Q]{}
	for _, list := range jobs {
		for _, job := range list {
			byVersion[job.Version] = append(byVersion[job.Version], job)
		}
	}
	batches := inBatches(byVersion)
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

// inBatches divides the items of each version into batches.
func inBatches[T any](byVersion map[uint64][]T) (batches [][]T) {
	for _, items := range byVersion {
		batches = slices.AppendSeq(batches, slices.Chunk(items, maxBatch))
	}
	return batches
}
