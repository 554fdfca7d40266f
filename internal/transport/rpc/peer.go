package rpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	// callerTimeoutTicks is how many ticks a caller waits for a node that sends nothing.
	callerTimeoutTicks = 7
	// minRedialInterval is the least time between two dials of one peer.
	minRedialInterval = 50 * time.Millisecond
	// redialTimeout is how long into a dial calls wait for it, if the previous session failed.
	redialTimeout = 20 * time.Millisecond
)

var errNoAnswer = errors.New("it does not answer")

// peer is one lane to one node. It replaces its session when that fails.
type peer struct {
	pool   *Pool
	node   string
	detour *detour // shared by all lanes to the node

	mu      sync.Mutex
	current *session
}

// session returns a connected session. A call to a node that is known to be
// down fails quickly, so that the caller can try another.
func (p *peer) session(ctx context.Context) (*session, error) {
	s := p.currentOrDial()
	select {
	case <-s.connected:
		return s, context.Cause(s.ctx) // nil unless it has failed since
	default:
	}

	// A first dial is waited for in full. After a failure the node is probably
	// still down, so calls soon give up, while the dial goes on in the background.
	var timeout <-chan time.Time
	if s.previousErr != nil {
		timeout = time.After(redialTimeout - time.Since(s.started))
	}
	select {
	case <-s.connected:
		return s, nil
	case <-s.ctx.Done():
		return nil, context.Cause(s.ctx)
	case <-timeout:
		return nil, s.previousErr
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// connectedSession returns, without waiting, a session that works, or nil. If there is none, it starts to dial.
func (p *peer) connectedSession() *session {
	s := p.currentOrDial()
	select {
	case <-s.connected:
		if s.ctx.Err() == nil {
			return s
		}
	default:
	}
	return nil
}

// currentOrDial returns the current session, which may be connecting or may have failed very recently.
func (p *peer) currentOrDial() *session {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.current == nil:
		p.current = p.dial(nil)
	case p.current.ctx.Err() != nil && time.Since(p.current.started) > minRedialInterval:
		p.current = p.dial(context.Cause(p.current.ctx))
	}
	return p.current
}

// dial starts a session, which connects in the background.
func (p *peer) dial(previousErr error) *session {
	ctx, cancel := context.WithCancelCause(p.pool.ctx)
	s := &session{
		ctx:         ctx,
		started:     time.Now(),
		connected:   make(chan struct{}),
		previousErr: previousErr,
		waiting:     map[uint64]func(frame){},
	}
	name, address := p.pool.resolver.Locate(p.node)
	// Only the first failure is kept as the session's cause.
	fail := func(err error) {
		reason := fmt.Sprintf("node %s cannot be reached (%s)", cmp.Or(name, p.node), rootCause(err))
		cancel(&RedirectError{Reason: reason})
	}
	go func() {
		// A timer bounds the wait for the node to accept the stream. After that, heartbeats take over.
		connectTimer := time.AfterFunc(callerTimeoutTicks*syncx.TickInterval, func() { fail(errNoAnswer) })
		defer connectTimer.Stop()
		accepted := func() {
			connectTimer.Stop()
			close(s.connected)
			go func() {
				s.keepAlive(ctx, callerTimeoutTicks, sendHeartbeats)
				fail(errNoAnswer)
			}()
		}
		err := p.run(s, name, address, accepted)
		fail(err)
	}()
	return s
}

// run connects a session, calls accepted, and then delivers replies until the stream fails.
func (p *peer) run(s *session, name, address string, accepted func()) error {
	if address == "" {
		return errors.New("its address is not known")
	}
	opened, err := p.dialDirect(s.ctx, name, address)
	if errors.Is(err, errNotDirect) {
		opened, err = p.dialGRPC(s.ctx, name, address)
	}
	if err != nil {
		return err
	}
	s.stream = opened
	// The server sends a heartbeat once it has checked that it is the node that was meant.
	// An empty read waits for that message, and consumes none of it.
	if _, err := s.Read(nil); err != nil {
		return err
	}
	accepted()
	return s.receive(s.deliver)
}

// rootCause returns the last cause in one of gRPC's long chains of messages.
func rootCause(err error) string {
	message := Status(err).Message()
	if i := strings.LastIndex(message, ": "); i >= 0 {
		message = message[i+2:]
	}
	return strings.TrimSuffix(message, `"`)
}
