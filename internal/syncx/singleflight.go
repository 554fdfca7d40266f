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
	// Start, if set, takes the place of Check, and saves a lone caller two hand-offs between goroutines. It begins a
	// call without waiting for it, and sees to it that finish is called exactly once.
	Start func(finish func(T, error))

	mu      sync.Mutex
	next    *flight[T] // the call that has callers but has not started, or nil
	running bool       // whether a call is under way, or about to start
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
	if s.next == nil {
		s.next = &flight[T]{done: make(chan struct{})}
	}
	f := s.next
	idle := !s.running
	s.running = true
	s.mu.Unlock()

	if idle {
		s.startNext()
	}
	return f.wait
}

func (f *flight[T]) wait(ctx context.Context) (value T, err error) {
	select {
	case <-f.done:
		return f.value, f.err
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

// startNext starts the call that has been waiting.
func (s *SingleFlight[T]) startNext() {
	// The flight is closed to new callers before its call starts.
	s.mu.Lock()
	f := s.next
	s.next = nil
	s.mu.Unlock()

	finish := func(value T, err error) { s.finish(f, value, err) }
	if s.Start != nil {
		s.Start(finish)
		return
	}
	go func() { finish(s.Check()) }()
}

// finish gives a flight its result, and starts the next if that has callers.
func (s *SingleFlight[T]) finish(f *flight[T], value T, err error) {
	s.mu.Lock()
	more := s.next != nil
	s.running = more
	s.mu.Unlock()

	f.value = value
	f.err = err
	close(f.done)
	if more {
		go s.startNext()
	}
}
