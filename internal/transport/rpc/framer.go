package rpc

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	// headerSize is the size of a frame's header: its id in 8 bytes, the length
	// of its payload in 4, and its kind in 1. The numbers are little-endian.
	headerSize = 13
	// maxMessageSize bounds a gRPC message. A long frame is cut into
	// several, so that the receiver sees progress and does not time out.
	maxMessageSize = 256 << 10
	// maxCopySize is how far the send buffer may grow by copying payloads into it.
	maxCopySize = maxMessageSize / 4
)

// The kinds of frame. The numbers are sent between processes.
const (
	kindHeartbeat = iota
	kindReply
	kindError
	kindCancel
	kindCall // a call's kind is this plus the number of its Method
)

// frame is a request, a reply or a control message.
type frame struct {
	id      uint64 // the call that it belongs to
	kind    uint8
	payload []byte
}

// stream is what the two ends of a gRPC stream have in common.
type stream interface {
	SendMsg(any) error
	RecvMsg(any) error
}

// framer sends and receives frames over a gRPC stream, which it treats as a stream of bytes.
// One message may hold many frames, and one frame may span many messages.
type framer struct {
	stream   stream
	received atomic.Bool // whether a message has arrived since keepAlive last looked

	mu      sync.Mutex
	queue   [][]byte // long payloads, and the bytes between them; sent before buffer
	buffer  []byte   // headers and short payloads
	spare   []byte   // the previous buffer, for reuse
	sending bool     // whether some goroutine has the job of flushing

	// Only the receiving goroutine uses these.
	message []byte // the last message received
	unread  []byte // the end of message that Read has yet to return
}

// send queues a frame, whose payload must not change afterwards. Frames that are queued during one
// flush go out together in the next. An error in sending shows at the receiving side of the stream.
func (w *framer) send(f frame) {
	w.mu.Lock()
	w.buffer = binary.LittleEndian.AppendUint64(w.buffer, f.id)
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, uint32(len(f.payload)))
	w.buffer = append(w.buffer, f.kind)
	if len(w.buffer)+len(f.payload) < maxCopySize {
		w.buffer = append(w.buffer, f.payload...)
	} else {
		// Copying a long payload would hold the lock for too long, so it is queued as it is.
		w.queue = append(w.queue, w.buffer, f.payload)
		w.buffer = nil
	}
	alreadySending := w.sending
	short := len(w.queue) == 0
	w.sending = true
	w.mu.Unlock()
	if alreadySending {
		return
	}

	// Sending a short frame from here saves waking a goroutine. A long frame,
	// or whatever others have queued in the meantime, must not delay this caller.
	more := true
	if short {
		more = w.flush()
	}
	if more {
		go w.flushAll()
	}
}

func (w *framer) flushAll() {
	for more := true; more; {
		more = w.flush()
	}
}

// flush sends what is queued, and reports whether more has been queued since. If so, the caller
// still has the job of flushing. Only one goroutine has it at a time, which keeps frames in order.
func (w *framer) flush() (more bool) {
	w.mu.Lock()
	queue := w.queue
	buffer := w.buffer
	w.queue = nil
	w.buffer = w.spare[:0]
	w.spare = nil
	w.mu.Unlock()

	for _, part := range append(queue, buffer) {
		for message := range slices.Chunk(part, maxMessageSize) {
			_ = w.stream.SendMsg(message)
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	w.spare = buffer // rawCodec has copied it
	w.sending = len(w.queue) > 0 || len(w.buffer) > 0
	return w.sending
}

// Read makes the received messages an io.Reader.
func (w *framer) Read(p []byte) (int, error) {
	for len(w.unread) == 0 {
		if err := w.stream.RecvMsg(&w.message); err != nil {
			return 0, err
		}
		w.unread = w.message
		w.received.Store(true)
	}
	n := copy(p, w.unread)
	w.unread = w.unread[n:]
	return n, nil
}

// receive calls handle for each frame that is not a heartbeat, until the stream fails.
func (w *framer) receive(handle func(frame)) error {
	r := bufio.NewReader(w)
	header := make([]byte, headerSize)
	for {
		if _, err := io.ReadFull(r, header); err != nil {
			return err
		}
		size := binary.LittleEndian.Uint32(header[8:])
		if size > MaxPayload {
			return fmt.Errorf("a frame of %d bytes is too large", size)
		}
		f := frame{id: binary.LittleEndian.Uint64(header), kind: header[12], payload: make([]byte, size)}
		if _, err := io.ReadFull(r, f.payload); err != nil {
			return err
		}
		if f.kind != kindHeartbeat {
			handle(f)
		}
	}
}

// heartbeatMode says when one end of a stream sends heartbeats.
type heartbeatMode int

const (
	// sendHeartbeats, for the caller, sends one at every tick.
	sendHeartbeats heartbeatMode = iota
	// echoHeartbeats, for the server, sends one only if something has arrived since the last tick.
	// So the caller also times out on a connection that works only from the server to it.
	echoHeartbeats
)

// keepAlive sends heartbeats, and returns once ctx ends or nothing has arrived for timeoutTicks.
// It counts ticks and not elapsed time, so that a pause of this process is not blamed on the peer.
func (w *framer) keepAlive(ctx context.Context, timeoutTicks int, mode heartbeatMode) {
	silentTicks := 0
	for silentTicks < timeoutTicks && syncx.Tick(ctx, 1) {
		received := w.received.Swap(false)
		if received {
			silentTicks = 0
		} else {
			silentTicks++
		}
		if mode == sendHeartbeats || received {
			go w.send(frame{kind: kindHeartbeat}) // a full stream must not stop the count
		}
	}
}
