package syncx

import (
	"context"
	"sync"
)

// Signal tells any number of goroutines that something has changed. It is like
// sync.Cond, but can be used in a select. The zero value is ready for use.
type Signal struct {
	mu      sync.Mutex
	changed chan struct{} // nil while nobody waits
}

// Changed returns a channel that the next Broadcast closes. Call it before reading
// the state that may change, or a change in between would be missed.
func (s *Signal) Changed() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changed == nil {
		s.changed = make(chan struct{})
	}
	return s.changed
}

// Broadcast wakes every goroutine that is waiting.
func (s *Signal) Broadcast() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// Until waits until done reports true, and calls it again after each Broadcast.
func (s *Signal) Until(ctx context.Context, done func() bool) error {
	// The first check needs no lock or channel. The second catches a change made before Changed was called.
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
