package rpc

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"runtime"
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
	// busyCalls is the number of calls in flight on a stream above which a sender expects other frames to follow its
	// own at once. A lone caller stays below it, even beside a long poll.
	busyCalls = 3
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

// stream is a stream of bytes in each direction. One goroutine may write while another reads.
type stream interface {
	// write sends data, and does not retain it. A failure shows as an error from read.
	write(data []byte)
	// read returns the next bytes, which are valid until it is called again.
	read() ([]byte, error)
}

// framer sends and receives frames over a stream.
type framer struct {
	stream   stream
	received atomic.Bool  // whether any bytes have arrived since keepAlive last looked
	inFlight atomic.Int64 // the calls that have not been answered yet

	mu      sync.Mutex
	queue   [][]byte // long payloads, and the bytes between them; sent before buffer
	buffer  []byte   // headers and short payloads
	spare   []byte   // the previous buffer, for reuse
	sending bool     // whether some goroutine has the job of flushing

	unread []byte // what has arrived and Read has yet to return; only the receiving goroutine uses it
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
		if w.inFlight.Load() > busyCalls {
			// Yielding lets the goroutines that are ready to run add their frames. Calls from many separate clients
			// then cost both members one system call and one wake-up together.
			runtime.Gosched()
		}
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

	for _, part := range queue {
		w.stream.write(part)
	}
	if len(buffer) > 0 {
		w.stream.write(buffer)
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	w.spare = buffer
	w.sending = len(w.queue) > 0 || len(w.buffer) > 0
	return w.sending
}

// Read makes the stream an io.Reader.
func (w *framer) Read(p []byte) (int, error) {
	for len(w.unread) == 0 {
		data, err := w.stream.read()
		if len(data) == 0 && err != nil {
			return 0, err
		}
		w.unread = data
		w.received.Store(true)
	}
	n := copy(p, w.unread)
	w.unread = w.unread[n:]
	return n, nil
}

// receive calls handle for each frame that is not a heartbeat, until the stream fails.
func (w *framer) receive(handle func(frame)) error {
	header := make([]byte, headerSize)
	for {
		if _, err := io.ReadFull(w, header); err != nil {
			return err
		}
		size := binary.LittleEndian.Uint32(header[8:])
		if size > MaxPayload {
			return fmt.Errorf("a frame of %d bytes is too large", size)
		}
		f := frame{id: binary.LittleEndian.Uint64(header), kind: header[12], payload: make([]byte, size)}
		if _, err := io.ReadFull(w, f.payload); err != nil {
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
