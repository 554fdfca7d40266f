package resp_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/testkit/devtest"
)

var check = devtest.Check

// value is a reply. Its kind is the type byte, and a null's text is "nil".
type value struct {
	kind  byte
	text  string
	items []value
}

// String writes an array in brackets, and an error with its '-'.
func (v value) String() string {
	switch {
	case v.items != nil:
		return fmt.Sprint(v.items)
	case v.kind == '-':
		return "-" + v.text
	}
	return v.text
}

func readValue(r *bufio.Reader) (v value, err error) {
	line, err := r.ReadString('\n')
	if err != nil {
		return v, err
	}
	text, ended := strings.CutSuffix(line[1:], "\r\n")
	v = value{kind: line[0], text: text}
	if !ended || !strings.ContainsAny(line[:1], "+-:,_$*%~") {
		return v, fmt.Errorf("%q does not start a reply", line)
	}
	if !strings.ContainsAny(line[:1], "_$*%~") {
		return v, nil
	}
	if v.kind == '_' || text == "-1" {
		return value{kind: v.kind, text: "nil"}, nil
	}
	n, err := strconv.Atoi(text)
	if v.kind == '$' && err == nil {
		body := make([]byte, n+2)
		_, err = io.ReadFull(r, body)
		return value{kind: '$', text: string(body[:n])}, err
	}
	if v.kind == '%' {
		n *= 2
	}
	v.items = make([]value, n)
	for i := 0; i < n && err == nil; i++ {
		v.items[i], err = readValue(r)
	}
	return v, err
}

func encode(args ...string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&text, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return text.String()
}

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
	v, err := readValue(s.replies)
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
