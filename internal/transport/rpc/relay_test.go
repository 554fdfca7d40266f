package rpc

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/catchment/catchment/internal/syncx"
)

// meshNode is a node of a small cluster, and its own Resolver.
type meshNode struct {
	pool      *Pool
	server    *grpc.Server
	addresses map[string]string
	cutFrom   atomic.Value // the node that it cannot dial
}

func (*meshNode) Cluster() string    { return "c" }
func (n *meshNode) Relays() []string { return slices.Collect(maps.Keys(n.addresses)) }

func (n *meshNode) Locate(node string) (string, string) {
	if n.cutFrom.Load() == node {
		return node, ""
	}
	return node, n.addresses[node]
}

// startMesh starts the nodes a, b and c. The link from a to b is broken.
func startMesh(t *testing.T, h Handler) map[string]*meshNode {
	nodes := map[string]*meshNode{}
	addresses := map[string]string{}
	for _, id := range []string{"a", "b", "c"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		addresses[id] = listener.Addr().String()
		n := &meshNode{addresses: addresses}
		s := NewServer(id, n.Cluster)
		s.Handle(testMethod, h)
		n.pool = NewPool(n, s, insecure.NewCredentials())
		n.server = s.GRPC()
		go func() { _ = n.server.Serve(s.Listener(listener)) }()
		t.Cleanup(n.server.Stop)
		t.Cleanup(n.pool.Close)
		nodes[id] = n
	}
	nodes["a"].cutFrom.Store("b")
	await(t, "a calls b through c", func() bool {
		_, _ = nodes["a"].pool.Call(t.Context(), "b", Method{Number: pingMethod}, nil)
		return nodes["a"].pool.Relayed()["b"] == "c"
	})
	return nodes
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := syncx.Poll(ctx, 5*time.Millisecond, done); err != nil {
		t.Fatal("gave up waiting until", what)
	}
}

func TestCallsAreRelayedUntilTheLinkHeals(t *testing.T) {
	t.Parallel()
	var runs atomic.Int64
	a := startMesh(t, func(_ context.Context, request []byte) ([]byte, error) {
		runs.Add(1)
		if string(request) == "redirect" {
			return nil, &RedirectError{To: "elsewhere", Reason: "not here"}
		}
		return request, nil
	})["a"]

	for _, request := range [][]byte{{}, []byte("short"), bytes.Repeat([]byte("long"), maxMessageSize)} {
		reply, err := a.pool.Call(t.Context(), "b", testMethod, request)
		if err != nil || !bytes.Equal(reply, request) {
			t.Errorf("a request of %d bytes got %d bytes and %v", len(request), len(reply), err)
		}
	}
	_, err := a.pool.Call(t.Context(), "b", testMethod, []byte("redirect"))
	if redirect, ok := errors.AsType[*RedirectError](err); !ok || redirect.To != "elsewhere" {
		t.Errorf("the handler's redirect arrived as %v", err)
	}
	if runs.Load() != 4 {
		t.Errorf("4 calls ran %d times", runs.Load())
	}

	a.cutFrom.Store("")
	await(t, "the direct link is used again", func() bool { return len(a.pool.Relayed()) == 0 })
}

func TestCancellationCrossesARelay(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	var cancelled atomic.Bool
	a := startMesh(t, func(handlerCtx context.Context, _ []byte) ([]byte, error) {
		cancel()
		<-handlerCtx.Done()
		cancelled.Store(true)
		return nil, handlerCtx.Err()
	})["a"]
	if _, err := a.pool.Call(ctx, "b", testMethod, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("the call returned %v", err)
	}
	await(t, "the handler is cancelled", cancelled.Load)
}

func TestADeadNodeIsNotABrokenLink(t *testing.T) {
	t.Parallel()
	nodes := startMesh(t, echo)
	nodes["b"].server.Stop()
	_, err := nodes["a"].pool.Call(t.Context(), "b", testMethod, nil)
	if _, ok := errors.AsType[*RedirectError](err); !ok {
		t.Errorf("a relayed call to a dead node returned %v", err)
	}
	await(t, "the relay is given up", func() bool { return len(nodes["a"].pool.Relayed()) == 0 })
}

func TestARelayForwardsOnlyOneHop(t *testing.T) {
	nested := relayRequest{node: "b", method: Method{Number: relayMethod}}.encode()
	if _, err := decodeRelayRequest(nested); err == nil {
		t.Error("a request to relay a relayed call was accepted")
	}
}
