package tcp

// A server that has answered a request reads again, finds nothing, and only then waits. That empty read is a third of
// its system calls. Package net cannot leave it out: the poller is edge-triggered, and each Read starts by forgetting
// the edges that have been reported. Within one call of syscall.RawConn.Read none is forgotten, so Serve runs the
// server's loop inside such a call.

import (
	"errors"
	"syscall"
)

// servingState is what Serve learns from the read of one step.
type servingState struct {
	fd     uintptr
	reader drainingReader
	// empty says that the read found nothing. drained says that it left neither input nor the end of the stream.
	empty, drained bool
}

// Serve calls step again and again, until that reports false for more. A step may Read once, which returns 0 and nil
// if nothing has arrived. Serve waits for input between steps, and returns the error that ends such a wait.
//
// A step reports replied if it has written since its read. Only then is the empty read left out, because a read does
// not tell whether a reset has followed its input, and a write does.
//
// Close waits for the step that is running, so a step must not call it. See [Conn.Abort].
func (c *Conn) Serve(step func() (replied, more bool)) error {
	state := &servingState{reader: newDrainingReader(c.raw)}
	c.serving = state
	defer func() { c.serving = nil }()

	more := true
	runStep := func(fd uintptr) (leave bool) {
		state.fd = fd
		state.empty = false
		state.drained = false
		var replied bool
		replied, more = step()
		mayWait := state.empty || (state.drained && replied)
		// Leaving and entering again tests the deadline, and calls step at once.
		return !more || !mayWait
	}
	for more {
		if err := c.raw.Read(runStep); err != nil {
			return err
		}
	}
	return nil
}

func (s *servingState) read(p []byte) (int, error) {
	n, drained, err := s.reader.read(s.fd, p)
	if errors.Is(err, syscall.EAGAIN) {
		s.empty = true
		return 0, nil
	}
	s.drained = drained
	return readResult(n, err)
}
