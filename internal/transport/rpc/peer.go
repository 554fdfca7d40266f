package rpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// callerPatience is how many beats a caller waits for a silent node.
	callerPatience = 7
	// redialAfter is the least time between two dials of one node.
	redialAfter = 50 * time.Millisecond
	// redialWait is how long a call waits on a dial if the last one failed.
	redialWait = 20 * time.Millisecond
)

// peer is one lane to one node.
type peer struct {
	pool *Pool
	node string

	mu      sync.Mutex
	current *session
}

// session is one attempt to connect, and the stream if that succeeds.
type session struct {
	wire
	ctx     context.Context // ends, with the cause, when the session does
	started time.Time
	open    chan struct{}
	doubt   error // why the session before this one ended

	calls   sync.Mutex
	lastID  uint64
	waiting map[uint64]chan frame
}

// session returns an open session. A node that is known to be down fails a call
// quickly, so that the caller can try another.
func (p *peer) session(ctx context.Context) (*session, error) {
	p.mu.Lock()
	s := p.current
	if s == nil || s.ctx.Err() != nil && time.Since(s.started) > redialAfter {
		p.current = p.dial(s)
		s = p.current
	}
	p.mu.Unlock()
	select {
	case <-s.open:
		return s, context.Cause(s.ctx)
	default:
	}
	var impatient <-chan time.Time
	if s.doubt != nil {
		impatient = time.After(redialWait - time.Since(s.started))
	}
	select {
	case <-s.open:
		return s, nil
	case <-s.ctx.Done():
		return nil, context.Cause(s.ctx)
	case <-impatient:
		return nil, s.doubt
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *peer) dial(last *session) *session {
	s := &session{started: time.Now(), open: make(chan struct{}), waiting: map[uint64]chan frame{}}
	if last != nil {
		s.doubt = context.Cause(last.ctx)
	}
	ctx, cancel := context.WithCancelCause(p.pool.ctx)
	s.ctx = ctx
	name, address := p.pool.book.Locate(p.node)
	fail := func(err error) {
		cancel(&RedirectError{Reason: fmt.Sprintf("node %s cannot be reached (%s)", cmp.Or(name, p.node), brief(err))})
	}
	go func() {
		timeout := time.AfterFunc(callerPatience*syncx.TickInterval, func() { fail(errSilent) })
		defer timeout.Stop()
		fail(p.run(s, name, address, func() {
			timeout.Stop()
			close(s.open)
			go func() {
				s.watch(ctx, callerPatience, false)
				fail(errSilent)
			}()
		}))
	}()
	return s
}

var errSilent = errors.New("it does not answer")

// brief returns the last cause in one of gRPC's long chains.
func brief(err error) string {
	message := Status(err).Message()
	if i := strings.LastIndex(message, ": "); i >= 0 {
		message = message[i+2:]
	}
	return strings.TrimSuffix(message, `"`)
}

// run connects, and then hands out replies until the stream fails.
func (p *peer) run(s *session, name, address string, accepted func()) error {
	if address == "" {
		return errors.New("its address is not known")
	}
	conn, err := grpc.NewClient("passthrough:///"+address, append([]grpc.DialOption{
		grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window),
		grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
			return fault.Dial(ctx, name, address)
		}),
	}, p.pool.options...)...)
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx := metadata.AppendToOutgoingContext(s.ctx, clusterKey, p.pool.book.Cluster(), nodeKey, p.node)
	s.stream, err = conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true, ClientStreams: true},
		"/"+serviceName+"/"+streamName, grpc.CallContentSubtype(rawCodec{}.Name()))
	if err != nil {
		return err
	}
	if _, err := s.Read(nil); err != nil {
		return err
	}
	accepted()
	return s.receive(func(f frame) {
		if reply := s.forget(f.id); reply != nil {
			reply <- f
		}
	})
}

func (s *session) forget(id uint64) chan frame {
	s.calls.Lock()
	defer s.calls.Unlock()
	reply := s.waiting[id]
	delete(s.waiting, id)
	return reply
}

func (s *session) call(ctx context.Context, m Method, request []byte) ([]byte, error) {
	reply := make(chan frame, 1)
	s.calls.Lock()
	s.lastID++
	id := s.lastID
	s.waiting[id] = reply
	s.calls.Unlock()
	s.send(frame{id, kindCall + m.Number, request})
	select {
	case f := <-reply:
		if f.kind != kindReply {
			return nil, decodeError(f.payload)
		}
		return f.payload, nil
	case <-s.ctx.Done():
		return nil, context.Cause(s.ctx)
	case <-ctx.Done():
		s.forget(id)
		s.send(frame{id: id, kind: kindCancel})
		return nil, ctx.Err()
	}
}
