package rpc

import (
	"bytes"
	"net"
	"testing"
)

// memoryStream is a stream that receives the messages that were sent to it.
type memoryStream [][]byte

func (s *memoryStream) write(data []byte) { *s = append(*s, bytes.Clone(data)) }

func (s *memoryStream) read() ([]byte, error) {
	if len(*s) == 0 {
		return nil, net.ErrClosed
	}
	data := (*s)[0]
	*s = (*s)[1:]
	return data, nil
}

// encodedRedirect returns a frame that holds a redirect, as it is sent.
func encodedRedirect() []byte {
	var sent memoryStream
	w := framer{stream: &sent}
	w.send(frame{id: 7, kind: kindError, payload: encodeError(&RedirectError{To: "b", Reason: "try b"})})
	return sent[0]
}

// Members of different releases exchange these bytes during an upgrade, so they must never change.
func TestFramesKeepTheirEncoding(t *testing.T) {
	const header = "\x07\x00\x00\x00\x00\x00\x00\x00" + "\x0a\x00\x00\x00" + "\x02"
	const payload = "\x0e" + "\x05try b" + "\x01" + "\x01b"
	if got := encodedRedirect(); string(got) != header+payload {
		t.Errorf("got %q, not %q", got, header+payload)
	}
}

// FuzzFrames receives any bytes, cut into two messages at any place.
func FuzzFrames(f *testing.F) {
	f.Add(encodedRedirect(), 5)
	f.Fuzz(func(t *testing.T, data []byte, cut int) {
		cut = max(0, min(cut, len(data)))
		w := framer{stream: &memoryStream{data[:cut], data[cut:]}}
		size := 0
		_ = w.receive(func(f frame) {
			size += headerSize + len(f.payload)
			if size > len(data) {
				t.Errorf("read %d bytes out of %d", size, len(data))
			}
			if decodeError(f.payload) == nil {
				t.Errorf("the payload %x was decoded as no error", f.payload)
			}
		})
	})
}
