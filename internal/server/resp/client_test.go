package resp_test

import (
	"bufio"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/resptest"
)

var (
	check  = devtest.Check
	encode = resptest.Encode
)

type value = resptest.Value

// session is a connection that sends bytes as they are given.
type session struct {
	net.Conn
	t       *testing.T
	replies *bufio.Reader
}

func dial(t *testing.T, address string) session {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	check(t, err)
	return sessionOn(t, conn)
}

func sessionOn(t *testing.T, conn net.Conn) session {
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(3*time.Minute)))
	return session{Conn: conn, t: t, replies: bufio.NewReader(conn)}
}

func (s session) send(text string) {
	s.t.Helper()
	_, err := io.WriteString(s, text)
	check(s.t, err)
}

func (s session) receive() value {
	s.t.Helper()
	v, err := resptest.Read(s.replies)
	check(s.t, err)
	return v
}

func (s session) do(args ...string) value {
	s.t.Helper()
	s.send(encode(args...))
	return s.receive()
}

// script sends the lines "COMMAND => REPLY" as one pipeline, and checks the replies. One may end in "...".
func (s session) script(lines string) {
	s.t.Helper()
	var commands, wanted []string
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		command, reply, _ := strings.Cut(line, " => ")
		commands = append(commands, strings.TrimSpace(command))
		wanted = append(wanted, strings.TrimSpace(reply))
	}
	s.send(strings.Join(commands, "\r\n") + "\r\n")
	for i, want := range wanted {
		got := s.receive().String()
		if prefix, cut := strings.CutSuffix(want, "..."); got != want && (!cut || !strings.HasPrefix(got, prefix)) {
			s.t.Errorf("%s\n got %s\nwant %s", commands[i], got, want)
		}
	}
}

func (s session) assertClosed() {
	s.t.Helper()
	if rest, err := io.ReadAll(s.replies); len(rest) > 0 || err != nil {
		s.t.Errorf("the connection should have ended, but gave %.200q, %v", rest, err)
	}
}
