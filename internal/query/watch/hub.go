package watch

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
)

// ahead is how many versions of one watch are asked at once, on the guess that its ground stays.
const ahead = 32

// Source is the collections that some watches read.
type Source[Q any] interface {
	// Head returns how they stand, and a channel that is closed when that may have changed.
	Head() (Head, <-chan struct{}, error)
	// Touches returns the places written after one version, up to and with another.
	Touches(ctx context.Context, from, to uint64) ([]directory.Touch, error)
	// Answer fills in each job, as of a version.
	Answer(ctx context.Context, version uint64, jobs []*Job[Q])
}

// Head is a source at its latest.
type Head struct {
	Space spatial.Space
	// Written is the last version, up to Version, that wrote to it.
	Version, Written uint64
	// Drift holds its points at every version that can be read, and Moving says whether any that it has may move.
	Drift  spatial.Drift
	Moving bool
}

// Job is a query at a position, and then its answer.
type Job[Q any] struct {
	Query Q
	Position
	Answer
}

// Answer has its hits where they are at its time.
type Answer struct {
	Hits   []spatial.Hit
	Region Region
	Err    error
}

// Hub serves the watches of one source. It works only while it has some.
type Hub[Q any] struct {
	Source Source[Q]

	mu      sync.Mutex
	joining []*Watch[Q]
	running bool
	joined  syncx.Signal
}

// Open starts a watch at its position, with the whole answer as its first event unless
// it is resumed. The watch runs until End.
func (h *Hub[Q]) Open(ctx context.Context, w *Watch[Q], resumed bool) error {
	w.wake = make(chan struct{}, 1)
	job := &Job[Q]{Query: w.Query, Position: w.Position}
	if h.Source.Answer(ctx, w.Version, []*Job[Q]{job}); job.Err != nil {
		return lasting(job.Err, job.Err)
	}
	if first := w.take(w.Position, &job.Answer); resumed {
		w.emit(Event{Position: w.Position})
	} else {
		w.emit(first)
	}
	go func() {
		// It catches up alone, so as not to hold up the others.
		head, _, _ := h.Source.Head()
		for w.Version < head.Written && !w.ended() {
			h.step(context.WithoutCancel(ctx), []*Watch[Q]{w})
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.joining = append(h.joining, w); !h.running {
			h.running = true
			go h.run()
		}
		h.joined.Broadcast()
	}()
	return nil
}

// lasting returns the error that ends a watch, or else other if another try may succeed.
func lasting(err, other error) error {
	switch status.Code(err) {
	case codes.Aborted:
		return status.Errorf(codes.OutOfRange, "the watch cannot go on without a gap, and must be started over: %s", status.Convert(err).Message())
	case codes.Unavailable, codes.ResourceExhausted, codes.DeadlineExceeded:
		return other
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return other
	}
	return err
}

func (h *Hub[Q]) run() {
	var watches []*Watch[Q]
	for {
		joined := h.joined.Changed()
		h.mu.Lock()
		watches, h.joining = slices.DeleteFunc(append(watches, h.joining...), (*Watch[Q]).ended), nil
		h.running = len(watches) > 0
		h.mu.Unlock()
		if len(watches) == 0 {
			return
		}
		head, _, _ := h.Source.Head()
		rest := pulse / 5
		if head.Moving {
			rest = Tick
		}
		if due := time.After(rest); h.step(context.Background(), watches) {
			h.await(head.Written, joined, due)
		}
	}
}

// await returns on a write after a version, or for one of two other reasons.
func (h *Hub[Q]) await(written uint64, joined <-chan struct{}, due <-chan time.Time) {
	for {
		head, changed, err := h.Source.Head()
		if err != nil || head.Written > written {
			return
		}
		select {
		case <-changed:
		case <-joined:
			return
		case <-due:
			return
		}
	}
}

// step takes watches towards the head, and reports whether all have got there.
func (h *Hub[Q]) step(ctx context.Context, watches []*Watch[Q]) (done bool) {
	ctx, cancel := context.WithTimeout(ctx, 2*cluster.RetryTimeout)
	defer cancel()
	head, _, err := h.Source.Head()
	from := slices.MinFunc(watches, func(a, b *Watch[Q]) int { return cmp.Compare(a.Version, b.Version) }).Version
	var touches []directory.Touch
	if err == nil {
		touches, err = h.Source.Touches(ctx, from, head.Written)
	}
	if err != nil {
		for _, w := range watches {
			if end := lasting(err, nil); end != nil && w.Version == from {
				w.End(end)
			}
		}
		syncx.Sleep(ctx, Tick/4)
		return false
	}
	behind, failed := h.pass(ctx, watches, head, newSpan(head, touches))
	if h.tick(ctx, watches, head) || failed {
		syncx.Sleep(ctx, Tick/4)
	}
	return !behind
}

// pass takes watches through the versions of a span. Their time stands still meanwhile,
// since a ground is only that of its own time.
func (h *Hub[Q]) pass(ctx context.Context, watches []*Watch[Q], head Head, s *span) (behind, failed bool) {
	var versions []uint64
	now, jobs := cluster.Now(), map[*Watch[Q]][]*Job[Q]{}
	for _, w := range watches {
		if w.timeless {
			w.Time, w.timeless = max(w.Time, now), false
		}
		if versions = s.on(versions[:0], &w.ground, w.Position); len(versions) == 0 {
			w.Version = max(w.Version, head.Version)
		}
		for _, version := range versions[:min(ahead, len(versions))] {
			jobs[w] = append(jobs[w], &Job[Q]{Query: w.Query, Position: Position{version, w.Time}})
		}
	}
	h.answer(ctx, jobs)
	for w, list := range jobs {
		versions = append(versions[:0], list[0].Version)
		// An answer may have other ground, on which a version in between has written.
		for ; len(list) > 0 && len(versions) > 0 && list[0].Version <= versions[0]; list = list[1:] {
			if !w.advance(list[0]) {
				failed = true
				break
			}
			versions = s.on(versions[:0], &w.ground, w.Position)
		}
		if behind = behind || len(versions) > 0; len(versions) == 0 {
			w.Version = max(w.Version, head.Version)
		}
	}
	return behind, failed
}

// tick moves on the time of the watches that are at the head.
func (h *Hub[Q]) tick(ctx context.Context, watches []*Watch[Q], head Head) (failed bool) {
	now, clock, jobs := cluster.Now(), time.Now(), map[*Watch[Q]][]*Job[Q]{}
	for _, w := range watches {
		due := w.Follows && w.Version >= head.Written
		if w.timeless = due && !head.Moving; due && head.Moving && now-w.Time > Tick.Seconds()*0.9 {
			jobs[w] = []*Job[Q]{{Query: w.Query, Position: Position{w.Version, now}}}
		}
		if w.due.Before(clock) {
			w.emit(Event{Position: w.Position})
		}
	}
	h.answer(ctx, jobs)
	for w, list := range jobs {
		failed = !w.advance(list[0]) || failed
	}
	return failed
}

func (w *Watch[Q]) advance(job *Job[Q]) bool {
	if job.Err != nil {
		if end := lasting(job.Err, nil); end != nil {
			w.End(end)
		}
		return false
	}
	if e := w.take(job.Position, &job.Answer); !e.empty() {
		w.emit(e)
	}
	return true
}

func (h *Hub[Q]) answer(ctx context.Context, jobs map[*Watch[Q]][]*Job[Q]) {
	const together = 1024
	byVersion := map[uint64][]*Job[Q]{}
	for _, list := range jobs {
		for _, job := range list {
			byVersion[job.Version] = append(byVersion[job.Version], job)
		}
	}
	var batches [][]*Job[Q]
	for _, list := range byVersion {
		batches = slices.AppendSeq(batches, slices.Chunk(list, together))
	}
	syncx.ForEach(len(batches), func(i int) {
		h.Source.Answer(ctx, batches[i][0].Version, batches[i])
		for _, job := range batches[i] {
			if status.Code(job.Err) == codes.InvalidArgument { // perhaps only their sum was too large
				job.Answer = Answer{}
				h.Source.Answer(ctx, job.Version, []*Job[Q]{job})
			}
		}
	})
}
