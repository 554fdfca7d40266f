package tcp

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connect returns the two ends of a connection. Their deadline ends only a test that has failed.
func connect(t *testing.T) (server *Conn, client *net.TCPConn) {
	inner, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	defer inner.Close()
	dialled, err := new(net.Dialer).DialContext(t.Context(), "tcp", inner.Addr().String())
	check(t, err)
	accepted, err := Listener(inner).Accept()
	check(t, err)
	for _, conn := range []net.Conn{dialled, accepted} {
		check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		t.Cleanup(func() { _ = conn.Close() })
	}
	return accepted.(*Conn), dialled.(*net.TCPConn)
}

// echo sends back what it reads, until a read or a write fails. It calls before with each input that it has read.
func echo(c *Conn, before func(input []byte)) (err error) {
	buffer := make([]byte, 1000)
	waitErr := c.Serve(func() (replied, more bool) {
		var n int
		n, err = c.Read(buffer)
		if n > 0 {
			before(buffer[:n])
			_, err = c.Write(buffer[:n])
		}
		return n > 0, err == nil
	})
	return errors.Join(err, waitErr)
}

func TestServeMissesNoInput(t *testing.T) {
	server, client := connect(t)
	ended := make(chan error, 1)
	go func() { ended <- echo(server, func([]byte) {}) }()

	// Each message is sent in pieces, so that some arrive during a step, and some fill the buffer exactly.
	random := rand.NewChaCha8([32]byte{})
	sizes := rand.New(random)
	for range 2000 {
		var sent []byte
		for range 1 + sizes.IntN(3) {
			piece := make([]byte, []int{1, 10, 1000, 2500}[sizes.IntN(4)])
			_, _ = random.Read(piece)
			_, err := client.Write(piece)
			check(t, err)
			sent = append(sent, piece...)
		}
		got := make([]byte, len(sent))
		_, err := io.ReadFull(client, got)
		check(t, err)
		if !bytes.Equal(got, sent) {
			t.Fatal("the echo differs")
		}
	}
	check(t, client.Close())
	if err := <-ended; !errors.Is(err, io.EOF) {
		t.Errorf("it ended with %v", err)
	}
}

// The poller reports input and the end that follows it as one edge, so a read of the input must notice the end too.
func TestServeNoticesAnEndThatArrivedWithTheInput(t *testing.T) {
	for name, end := range map[string]func(*net.TCPConn) error{
		"half-close": (*net.TCPConn).CloseWrite,
		"reset":      func(c *net.TCPConn) error { return errors.Join(c.SetLinger(0), c.Close()) },
	} {
		t.Run(name, func(t *testing.T) {
			server, client := connect(t)
			_, err := client.Write([]byte("first"))
			check(t, err)
			err = echo(server, func(input []byte) {
				if string(input) == "first" {
					_, err := client.Write([]byte("last"))
					check(t, errors.Join(err, end(client)))
				}
			})
			if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("it ended with %v", err)
			}
		})
	}
}

func TestServeEndsAtItsDeadline(t *testing.T) {
	server, client := connect(t)
	go func() { _, _ = io.Copy(io.Discard, client) }()
	// The input never pauses for long enough to make the server wait.
	_, err := client.Write(make([]byte, 20_000))
	check(t, err)
	steps := 0
	err = echo(server, func([]byte) {
		steps++
		check(t, server.SetReadDeadline(time.Now()))
	})
	if !errors.Is(err, os.ErrDeadlineExceeded) || steps != 1 {
		t.Errorf("it ended with %v, after %d steps", err, steps)
	}
}

func TestTryWriteStopsWhereWriteWaits(t *testing.T) {
	server, client := connect(t)
	data := make([]byte, 32<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	n, err := server.TryWrite(data)
	if err != nil || n == 0 || n == len(data) {
		t.Fatalf("it wrote %d bytes: %v", n, err)
	}
	go func() {
		_, _ = server.Write(data[n:])
		_ = server.Close()
	}()
	got, err := io.ReadAll(Wrap(client))
	if err != nil || !bytes.Equal(got, data) {
		t.Errorf("%d bytes arrived, which differ from those sent: %v", len(got), err)
	}
}

func TestAbortEndsAReadAndAWrite(t *testing.T) {
	server, _ := connect(t)
	ended := make(chan error, 2)
	go func() { ended <- echo(server, func([]byte) {}) }()
	go func() {
		_, err := server.Write(make([]byte, 32<<20))
		ended <- err
	}()
	server.Abort()
	for range 2 {
		if err := <-ended; err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("it ended with %v", err)
		}
	}
}
