package rpc

import (
	"context"
	"sync"
	"time"
)

// session is one attempt to connect to a peer and, if that succeeds, the calls on its stream.
// A call is never sent again on a later session, which is why it runs at most once.
type session struct {
	framer
	ctx         context.Context // ends when the session does, with the reason as its cause
	started     time.Time
	connected   chan struct{} // closed once the server has accepted the stream
	previousErr error         // why the session before this one ended, or nil

	callsMu sync.Mutex
	lastID  uint64
	waiting map[uint64]func(frame) // what takes each call's answer, by the call's id
}

func (s *session) call(ctx context.Context, m Method, request []byte) ([]byte, error) {
	answer, err := s.exchange(ctx, m.Number, request)
	if err != nil {
		return nil, err
	}
	return answer.result()
}

// result returns the reply or the error that a frame carries.
func (f frame) result() ([]byte, error) {
	if f.kind != kindReply {
		return nil, decodeError(f.payload)
	}
	return f.payload, nil
}

// exchange sends a request, and returns the frame that answers it. An error means that no answer came.
func (s *session) exchange(ctx context.Context, method uint8, request []byte) (frame, error) {
	reply := make(chan frame, 1) // buffered, so that deliver never blocks
	id := s.start(method, request, func(f frame) { reply <- f })
	select {
	case f := <-reply:
		return f, nil
	case <-s.ctx.Done():
		return frame{}, context.Cause(s.ctx)
	case <-ctx.Done():
		s.removeCall(id)
		s.send(frame{id: id, kind: kindCancel})
		return frame{}, ctx.Err()
	}
}

// start sends a request, and returns the call's id. The answer goes to done, which must not block.
func (s *session) start(method uint8, request []byte, done func(frame)) uint64 {
	s.callsMu.Lock()
	s.lastID++
	id := s.lastID
	s.waiting[id] = done
	s.inFlight.Store(int64(len(s.waiting)))
	s.callsMu.Unlock()

	s.send(frame{id: id, kind: kindCall + method, payload: request})
	return id
}

// deliver passes a reply to its call. It drops one whose caller has given up.
func (s *session) deliver(f frame) {
	done := s.removeCall(f.id)
	if done != nil {
		done(f)
	}
}

// removeCall unregisters a call, and returns what takes its answer, or nil if it is already gone.
func (s *session) removeCall(id uint64) func(frame) {
	s.callsMu.Lock()
	defer s.callsMu.Unlock()
	done := s.waiting[id]
	delete(s.waiting, id)
	s.inFlight.Store(int64(len(s.waiting)))
	return done
}
