package rpc

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

var echo = Method{Number: 1}

type book struct{ cluster, address string }

func (b book) Cluster() string                { return b.cluster }
func (b book) Locate(string) (string, string) { return "n1", b.address }

// muted is a listener whose connections can be made to swallow what they are given.
type muted struct {
	net.Listener
	on atomic.Bool
}

type mutedConn struct {
	net.Conn
	on *atomic.Bool
}

func (m *muted) Accept() (net.Conn, error) {
	conn, err := m.Listener.Accept()
	return mutedConn{conn, &m.on}, err
}

func (c mutedConn) Write(p []byte) (int, error) {
	if c.on.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

// serve starts the node "a" of the cluster "c", and returns a pool of the given cluster.
func serve(t *testing.T, cluster string, h Handler) (*Pool, *muted) {
	t.Helper()
	plain, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, listener := NewServer("a", func() string { return "c" }), &muted{Listener: plain}
	s.Handle(echo, h)
	server := s.GRPC()
	go func() { _ = server.Serve(listener) }()
	pool := NewPool(book{cluster, plain.Addr().String()}, nil, grpc.WithTransportCredentials(insecure.NewCredentials()))
	t.Cleanup(server.Stop)
	t.Cleanup(pool.Close)
	return pool, listener
}

func mirror(_ context.Context, request []byte) ([]byte, error) { return request, nil }

func TestEachCallGetsItsOwnReply(t *testing.T) {
	pool, _ := serve(t, "c", mirror)
	var all sync.WaitGroup
	for i := range 100 {
		all.Go(func() {
			request := bytes.Repeat([]byte{byte(i)}, i*i*i)
			if reply, err := pool.Call(t.Context(), "a", echo, request); err != nil || !bytes.Equal(reply, request) {
				t.Errorf("call %d: %d bytes, %v", i, len(reply), err)
			}
		})
	}
	all.Wait()
}

func TestErrorsKeepTheirMeaning(t *testing.T) {
	pool, _ := serve(t, "c", func(_ context.Context, request []byte) ([]byte, error) {
		if len(request) > 0 {
			return nil, &RedirectError{"b", "ask b"}
		}
		return nil, status.Error(codes.NotFound, "no such thing")
	})
	if _, err := pool.Call(t.Context(), "a", echo, nil); status.Code(err) != codes.NotFound || Status(err).Message() != "no such thing" {
		t.Error(err)
	}
	_, err := pool.Call(t.Context(), "a", echo, []byte{1})
	if redirect, ok := errors.AsType[*RedirectError](err); !ok || redirect.To != "b" {
		t.Error(err)
	}
	if _, err := pool.Call(t.Context(), "a", Method{Number: 9}, nil); status.Code(err) != codes.Unimplemented {
		t.Error(err)
	}
}

func TestACallReachesOnlyWhomItNames(t *testing.T) {
	for other, call := range map[string][2]string{"node": {"c", "b"}, "cluster": {"d", "a"}} {
		pool, _ := serve(t, call[0], mirror)
		if _, err := pool.Call(t.Context(), call[1], echo, nil); status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), "another "+other) {
			t.Errorf("a call for another %s: %v", other, err)
		}
	}
}

func TestAHandlerEndsWithItsCall(t *testing.T) {
	for _, silence := range []bool{false, true} {
		started, ended := make(chan bool), make(chan bool)
		pool, listener := serve(t, "c", func(ctx context.Context, _ []byte) ([]byte, error) {
			close(started)
			<-ctx.Done()
			close(ended)
			return nil, ctx.Err()
		})
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			if <-started; silence {
				listener.on.Store(true)
			} else {
				cancel()
			}
		}()
		if _, err := pool.Call(ctx, "a", echo, nil); silence != (status.Code(err) == codes.Unavailable) || err == nil {
			t.Errorf("with silence %v: %v", silence, err)
		}
		<-ended
	}
}

type recorded [][]byte

func (r *recorded) SendMsg(m any) error { *r = append(*r, bytes.Clone(m.([]byte))); return nil }

func (r *recorded) RecvMsg(m any) error {
	if len(*r) == 0 {
		return net.ErrClosed
	}
	*m.(*[]byte), *r = (*r)[0], (*r)[1:]
	return nil
}

func FuzzFrames(f *testing.F) {
	sent := new(recorded)
	(&wire{stream: sent}).send(frame{7, kindError, encodeError(&RedirectError{"b", "ask b"})})
	f.Add((*sent)[0], 5)
	f.Fuzz(func(t *testing.T, data []byte, at int) {
		at, size := max(0, min(at, len(data))), 0
		_ = (&wire{stream: &recorded{data[:at], data[at:]}}).receive(func(f frame) {
			if size += headerSize + len(f.payload); size > len(data) || decodeError(f.payload) == nil {
				t.Errorf("read %d bytes out of %d, or an error as none", size, len(data))
			}
		})
	})
}
