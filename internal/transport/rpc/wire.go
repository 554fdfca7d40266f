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

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	// messageSize cuts a long frame up, so that its progress is a sign of life.
	messageSize = 256 << 10
	headerSize  = 13
)

// A frame's kind is one of these, or the number of a Method plus kindCall.
const (
	kindPulse = iota
	kindReply
	kindError
	kindCancel
	kindCall
)

type frame struct {
	id      uint64
	kind    uint8
	payload []byte
}

// stream is what the two ends of a gRPC stream have in common.
type stream interface {
	SendMsg(any) error
	RecvMsg(any) error
}

// wire sends and receives frames as a run of bytes, cut into messages anywhere.
type wire struct {
	stream stream
	heard  atomic.Bool

	mu             sync.Mutex
	queue          [][]byte // what is to be sent before pending
	pending, spare []byte
	sending        bool

	message, unread []byte
}

// send queues a frame, whose payload must not change afterwards.
// An error in sending shows at the receiving side of the stream.
func (w *wire) send(f frame) {
	w.mu.Lock()
	w.pending = binary.LittleEndian.AppendUint64(w.pending, f.id)
	w.pending = binary.LittleEndian.AppendUint32(w.pending, uint32(len(f.payload)))
	if w.pending = append(w.pending, f.kind); len(w.pending)+len(f.payload) < messageSize/4 {
		w.pending = append(w.pending, f.payload...)
	} else { // copying would keep the lock from the sender
		w.queue, w.pending = append(w.queue, w.pending, f.payload), nil
	}
	idle, short := !w.sending, len(w.queue) == 0
	w.sending = true
	w.mu.Unlock()
	// Sending a short frame here saves waking a goroutine. What others have queued
	// meanwhile must not hold this caller up.
	if idle && (!short || w.flush()) {
		go func() {
			for more := true; more; {
				more = w.flush()
			}
		}()
	}
}

// flush sends what is pending, and reports whether more has come since.
func (w *wire) flush() bool {
	w.mu.Lock()
	queue, last := w.queue, w.pending
	w.queue, w.pending, w.spare = nil, w.spare[:0], nil
	w.mu.Unlock()
	for _, part := range append(queue, last) {
		for message := range slices.Chunk(part, messageSize) {
			_ = w.stream.SendMsg(message)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.spare, w.sending = last, len(w.queue)+len(w.pending) > 0
	return w.sending
}

func (w *wire) Read(p []byte) (int, error) {
	for len(w.unread) == 0 {
		if err := w.stream.RecvMsg(&w.message); err != nil {
			return 0, err
		}
		w.unread = w.message
		w.heard.Store(true)
	}
	n := copy(p, w.unread)
	w.unread = w.unread[n:]
	return n, nil
}

// receive passes on each frame but pulses, until the stream fails.
func (w *wire) receive(use func(frame)) error {
	r, header := bufio.NewReader(w), make([]byte, headerSize)
	for {
		if _, err := io.ReadFull(r, header); err != nil {
			return err
		}
		size := binary.LittleEndian.Uint32(header[8:])
		if size > MaxPayload {
			return fmt.Errorf("a frame of %d bytes is too large", size)
		}
		f := frame{binary.LittleEndian.Uint64(header), header[12], make([]byte, size)}
		if _, err := io.ReadFull(r, f.payload); err != nil {
			return err
		}
		if f.kind != kindPulse {
			use(f)
		}
	}
}

// watch returns once ctx ends, or nothing has been heard for so many
// beats. It counts beats and not time, so that a pause of this process is not
// blamed on the other. An end that echoes sends a pulse only if it has heard
// something, so the caller's end also notices a link that works one way.
func (w *wire) watch(ctx context.Context, patience int, echo bool) {
	for silent := 0; silent < patience && syncx.Tick(ctx, 1); {
		if silent++; w.heard.Swap(false) {
			silent = 0
		}
		if !echo || silent == 0 {
			go w.send(frame{kind: kindPulse}) // a full stream must not block the watch
		}
	}
}

// rawCodec makes a gRPC message of plain bytes.
type rawCodec struct{}

func init() { encoding.RegisterCodecV2(rawCodec{}) }

func (rawCodec) Name() string { return "catchment-link" }

func (rawCodec) Marshal(v any) (mem.BufferSlice, error) {
	data, ok := v.([]byte)
	if !ok {
		return nil, fmt.Errorf("cannot send a %T as bytes", v)
	}
	return mem.BufferSlice{mem.Copy(data, mem.DefaultBufferPool())}, nil
}

func (rawCodec) Unmarshal(data mem.BufferSlice, v any) error {
	into, ok := v.(*[]byte)
	if !ok {
		return fmt.Errorf("cannot receive bytes as a %T", v)
	}
	*into = slices.Grow((*into)[:0], data.Len())[:data.Len()]
	data.CopyTo(*into)
	return nil
}
