// Package resptest is the client's side of Redis's protocol, with no retries and no pool, for tests and harnesses.
package resptest

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Value is a reply. Its Kind is the type byte, and a null's Text is "nil".
type Value struct {
	Kind  byte
	Text  string
	Items []Value
}

// String writes an array in brackets, and an error with its '-'.
func (v Value) String() string {
	switch {
	case v.Items != nil:
		return fmt.Sprint(v.Items)
	case v.Kind == '-':
		return "-" + v.Text
	}
	return v.Text
}

// Read reads one reply.
func Read(r *bufio.Reader) (v Value, err error) {
	line, err := r.ReadString('\n')
	if err != nil {
		return v, err
	}
	text, ended := strings.CutSuffix(line[1:], "\r\n")
	v = Value{Kind: line[0], Text: text}
	if !ended || !strings.ContainsAny(line[:1], "+-:,_$*%~") {
		return v, fmt.Errorf("%q does not start a reply", line)
	}
	if !strings.ContainsAny(line[:1], "_$*%~") {
		return v, nil
	}
	if v.Kind == '_' || text == "-1" {
		return Value{Kind: v.Kind, Text: "nil"}, nil
	}
	n, err := strconv.Atoi(text)
	if v.Kind == '$' && err == nil {
		body := make([]byte, n+2)
		_, err = io.ReadFull(r, body)
		return Value{Kind: '$', Text: string(body[:n])}, err
	}
	if v.Kind == '%' {
		n *= 2
	}
	v.Items = make([]Value, n)
	for i := 0; i < n && err == nil; i++ {
		v.Items[i], err = Read(r)
	}
	return v, err
}

// Encode returns a command as it is sent.
func Encode(args ...string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&text, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return text.String()
}
