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
	waiting map[uint64]chan frame // where each call's reply goes, by the call's id
}

func (s *session) call(ctx context.Context, m Method, request []byte) ([]byte, error) {
	reply := make(chan frame, 1) // buffered, so that deliver never blocks
	s.callsMu.Lock()
	s.lastID++
	id := s.lastID
	s.waiting[id] = reply
	s.callsMu.Unlock()

	s.send(frame{id: id, kind: kindCall + m.Number, payload: request})
	select {
	case f := <-reply:
		if f.kind != kindReply {
			return nil, decodeError(f.payload)
		}
		return f.payload, nil
	case <-s.ctx.Done():
		return nil, context.Cause(s.ctx)
	case <-ctx.Done():
		s.removeCall(id)
		s.send(frame{id: id, kind: kindCancel})
		return nil, ctx.Err()
	}
}

// deliver passes a reply to its call. It drops one whose caller has given up.
func (s *session) deliver(f frame) {
	reply := s.removeCall(f.id)
	if reply != nil {
		reply <- f
	}
}

// removeCall unregisters a call, and returns its channel, or nil if it is already gone.
func (s *session) removeCall(id uint64) chan frame {
	s.callsMu.Lock()
	defer s.callsMu.Unlock()
	reply := s.waiting[id]
	delete(s.waiting, id)
	return reply
}
