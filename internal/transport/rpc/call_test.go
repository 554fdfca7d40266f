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
	"testing/synctest"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

var (
	testMethod   = Method{Number: 1}
	inlineMethod = Method{Number: 2}
)

// fixedResolver gives every node the same address.
type fixedResolver struct{ cluster, address string }

func (r fixedResolver) Cluster() string                { return r.cluster }
func (r fixedResolver) Locate(string) (string, string) { return "n1", r.address }
func (fixedResolver) Relays() []string                 { return nil }

// mutingListener is a listener whose connections can be made to drop what is written to them.
type mutingListener struct {
	net.Listener
	muted atomic.Bool
}

func (l *mutingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return mutingConn{Conn: conn, muted: &l.muted}, err
}

type mutingConn struct {
	net.Conn
	muted *atomic.Bool
}

func (c mutingConn) Write(p []byte) (int, error) {
	if c.muted.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

// serve starts the node "a" of the cluster "c", and returns a pool of that cluster.
func serve(t *testing.T, h Handler) (*Pool, *mutingListener) {
	t.Helper()
	return serveOver(t, (*Server).Listener, "c", h)
}

// transports has a way to listen for each kind of stream. A node of the first release has only the gRPC server.
var transports = map[string]func(*Server, net.Listener) net.Listener{
	"direct": (*Server).Listener,
	"gRPC":   func(_ *Server, l net.Listener) net.Listener { return l },
}

func serveOver(
	t *testing.T, listen func(*Server, net.Listener) net.Listener, cluster string, h Handler,
) (*Pool, *mutingListener) {
	t.Helper()
	plain, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	listener := &mutingListener{Listener: plain}
	s := NewServer("a", func() string { return "c" })
	s.Handle(testMethod, h)
	s.HandleInline(inlineMethod, echo)
	server := s.GRPC()
	go func() { _ = server.Serve(listen(s, listener)) }()
	t.Cleanup(server.Stop)

	resolver := fixedResolver{cluster: cluster, address: plain.Addr().String()}
	pool := NewPool(resolver, nil, insecure.NewCredentials())
	t.Cleanup(pool.Close)
	return pool, listener
}

func echo(_ context.Context, request []byte) ([]byte, error) { return request, nil }

func TestEachCallGetsItsOwnReply(t *testing.T) {
	for name, listen := range transports {
		t.Run(name, func(t *testing.T) {
			pool, _ := serveOver(t, listen, "c", echo)
			echoConcurrently(t, pool)
			_, direct := pool.peer("a", Control).connectedSession().stream.(*directStream)
			if direct != (name == "direct") {
				t.Errorf("direct is %v", direct)
			}
		})
	}
}

func echoConcurrently(t *testing.T, pool *Pool) {
	var calls sync.WaitGroup
	for i := range 100 {
		calls.Go(func() {
			request := bytes.Repeat([]byte{byte(i)}, i*i*i) // from empty to several messages long
			reply, err := pool.Call(t.Context(), "a", testMethod, request)
			if err != nil || !bytes.Equal(reply, request) {
				t.Errorf("call %d: %d bytes, %v", i, len(reply), err)
			}
		})
	}
	calls.Wait()
}

func TestErrorsKeepTheirMeaning(t *testing.T) {
	pool, _ := serve(t, func(_ context.Context, request []byte) ([]byte, error) {
		if len(request) > 0 {
			return nil, &RedirectError{To: "b", Reason: "try b"}
		}
		return nil, status.Error(codes.NotFound, "no such thing")
	})
	_, err := pool.Call(t.Context(), "a", testMethod, nil)
	if status.Code(err) != codes.NotFound || Status(err).Message() != "no such thing" {
		t.Errorf("a status arrived as %v", err)
	}
	_, err = pool.Call(t.Context(), "a", testMethod, []byte{1})
	if redirect, ok := errors.AsType[*RedirectError](err); !ok || redirect.To != "b" {
		t.Errorf("a redirect arrived as %v", err)
	}
	_, err = pool.Call(t.Context(), "a", Method{Number: 9}, nil)
	if status.Code(err) != codes.Unimplemented {
		t.Errorf("an unknown method gave %v", err)
	}
}

func TestACallReachesOnlyTheNodeThatItNames(t *testing.T) {
	for want, call := range map[string]struct{ cluster, node string }{
		"another node":    {cluster: "c", node: "b"},
		"another cluster": {cluster: "d", node: "a"},
	} {
		for name, listen := range transports {
			pool, _ := serveOver(t, listen, call.cluster, echo)
			_, err := pool.Call(t.Context(), call.node, testMethod, nil)
			if status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: a call for %s gave %v", name, want, err)
			}
		}
	}
}

func TestAHandlerEndsWithItsCall(t *testing.T) {
	for name, test := range map[string]struct {
		mute bool
		want codes.Code
	}{
		"the caller cancels":      {want: codes.Canceled},
		"the server falls silent": {mute: true, want: codes.Unavailable},
	} {
		t.Run(name, func(t *testing.T) {
			started := make(chan struct{})
			ended := make(chan struct{})
			pool, listener := serve(t, func(ctx context.Context, _ []byte) ([]byte, error) {
				close(started)
				<-ctx.Done()
				close(ended)
				return nil, ctx.Err()
			})
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			go func() {
				<-started
				if test.mute {
					listener.muted.Store(true)
				} else {
					cancel()
				}
			}()
			if _, err := pool.Call(ctx, "a", testMethod, nil); Status(err).Code() != test.want {
				t.Errorf("the call gave %v", err)
			}
			<-ended
		})
	}
}

func TestANodeStillTakesAGRPCStream(t *testing.T) {
	pool, listener := serve(t, echo)
	opened, err := pool.peer("a", Control).dialGRPC(t.Context(), "n1", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	caller := framer{stream: opened}
	caller.send(frame{id: 1, kind: kindCall + testMethod.Number, payload: []byte("hello")})
	replies := make(chan frame, 1)
	go func() { _ = caller.receive(func(f frame) { replies <- f }) }()
	if reply := <-replies; reply.id != 1 || reply.kind != kindReply || string(reply.payload) != "hello" {
		t.Errorf("the reply is %+v", reply)
	}
}

func TestStartSendsOnlyOnceConnected(t *testing.T) {
	pool, _ := serve(t, echo)
	replies := make(chan string, 1)
	done := func(reply []byte, _ error) { replies <- string(reply) }
	if pool.Start("another", inlineMethod, []byte("lost"), done) {
		t.Error("a call was started to a node that is not connected")
	}
	await(t, "the call starts", func() bool { return pool.Start("a", inlineMethod, []byte("hello"), done) })
	if reply := <-replies; reply != "hello" {
		t.Errorf("the reply is %q", reply)
	}
}

// recordingStream passes one call to a server, and then ends. It records what the server writes.
type recordingStream struct {
	request []byte
	written chan []byte
}

func (s *recordingStream) write(data []byte) { s.written <- bytes.Clone(data) }

func (s *recordingStream) read() ([]byte, error) {
	request := s.request
	s.request = nil
	if request == nil {
		return nil, net.ErrClosed
	}
	return request, nil
}

func TestAStreamThatEndsSendsNoCancellation(t *testing.T) {
	var request memoryStream
	(&framer{stream: &request}).send(frame{id: 1, kind: kindCall + testMethod.Number})
	synctest.Test(t, func(t *testing.T) {
		s := NewServer("a", nil)
		s.Handle(testMethod, func(ctx context.Context, _ []byte) ([]byte, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		})
		from := &recordingStream{request: request[0], written: make(chan []byte, 2)}
		session := &serverSession{framer: framer{stream: from}, server: s, work: make(chan func())}
		var end context.CancelFunc
		session.ctx, end = context.WithCancel(t.Context())
		_ = session.receive(session.dispatch)
		close(session.work)
		end()
		synctest.Wait()
		if len(from.written) > 0 {
			t.Errorf("the server sent %q", <-from.written)
		}
	})
}
