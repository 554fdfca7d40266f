package syncx

import (
	"context"
	"sync"
)

// SingleFlight shares calls of Check among concurrent callers, and runs one call at a time.
//
// Unlike with golang.org/x/sync/singleflight, a caller never joins a call that is already running:
// it waits for the next. So the result was current at some moment after the caller asked for it,
// which is what a linearizable read needs.
type SingleFlight[T any] struct {
	// Check must end by itself. It serves many callers, so it gets none of their contexts.
	Check func() (T, error)

	mu      sync.Mutex
	next    *flight[T] // the call that has callers but has not started, or nil
	running bool       // whether a goroutine is in run
}

// flight is one call of Check.
type flight[T any] struct {
	done  chan struct{} // closed once value and err are set
	value T
	err   error
}

// Join schedules a call of Check, or joins one that has not yet started, and returns a function
// that waits for its result. The caller can do other work before it waits.
func (s *SingleFlight[T]) Join() func(context.Context) (T, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = &flight[T]{done: make(chan struct{})}
	}
	if !s.running {
		s.running = true
		go s.run()
	}
	return s.next.wait
}

func (f *flight[T]) wait(ctx context.Context) (value T, err error) {
	select {
	case <-f.done:
		return f.value, f.err
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

// run makes one call after another, until no caller is waiting.
func (s *SingleFlight[T]) run() {
	for {
		// The flight is closed to new callers before Check starts.
		s.mu.Lock()
		f := s.next
		s.next = nil
		s.running = f != nil
		s.mu.Unlock()
		if f == nil {
			return
		}
		f.value, f.err = s.Check()
		close(f.done)
	}
}
