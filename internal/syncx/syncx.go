// Package syncx has the ways in which goroutines here wait for each other:
// for the next round of some shared work, for a change, and for a while.
package syncx

import (
	"context"
	"sync"
	"time"
)

// SingleFlight runs a check on behalf of all who wait for it. A caller never gets the
// result of a round that began before it asked, which is what makes the result
// current at some moment of its call.
type SingleFlight[T any] struct {
	// Check must end by itself: it serves many callers, so it has no one's context.
	Check func() (T, error)

	mu      sync.Mutex
	next    *round[T]
	running bool
}

type round[T any] struct {
	done  chan struct{}
	value T
	err   error
}

// Join enters the next round, and returns a function that waits for its result.
func (s *SingleFlight[T]) Join() func(context.Context) (T, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = &round[T]{done: make(chan struct{})}
	}
	if !s.running {
		s.running = true
		go s.run()
	}
	return s.next.wait
}

func (r *round[T]) wait(ctx context.Context) (value T, err error) {
	select {
	case <-r.done:
		return r.value, r.err
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

func (s *SingleFlight[T]) run() {
	for {
		s.mu.Lock()
		r := s.next
		s.next, s.running = nil, r != nil
		s.mu.Unlock()
		if r == nil {
			return
		}
		r.value, r.err = s.Check()
		close(r.done)
	}
}

// Signal tells any number of goroutines that something has changed. The zero
// value is ready for use.
type Signal struct {
	mu      sync.Mutex
	changed chan struct{}
}

// Changed returns a channel that the next Raise closes. Take it before looking
// at the thing that may change.
func (s *Signal) Changed() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changed == nil {
		s.changed = make(chan struct{})
	}
	return s.changed
}

// Broadcast wakes all who wait.
func (s *Signal) Broadcast() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// Until waits until done reports true, asking again after each Raise.
func (s *Signal) Until(ctx context.Context, done func() bool) error {
	for !done() {
		changed := s.Changed()
		if done() {
			break
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Sleep waits for a while, and reports whether ctx outlived that.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// TickInterval is the time between two beats.
const TickInterval = 200 * time.Millisecond

// Tick waits until the clock next shows a multiple of n beats, and reports
// whether ctx outlived that. Waking a process costs more than a heartbeat does,
// so all that is periodic keeps this time, and shares its wake-ups and packets.
func Tick(ctx context.Context, n int) bool {
	period := time.Duration(n) * TickInterval
	return Sleep(ctx, period-time.Duration(time.Now().UnixNano())%period)
}

// Poll waits until done reports true, asking at the given interval.
func Poll(ctx context.Context, interval time.Duration, done func() bool) error {
	for !done() {
		if !Sleep(ctx, interval) {
			return ctx.Err()
		}
	}
	return nil
}
