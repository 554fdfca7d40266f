package cluster

import (
	"context"
	"log/slog"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/rpc"
)

func TestACallFollowsRedirectsAndRemembersTheLeader(t *testing.T) {
	c := NewClient(nil, new(rpc.Pool), slog.Default())
	defer c.Close()
	members := []catalog.Member{{Node: "a"}, {Node: "b"}, {Node: "c"}}
	c.state.Store(&catalog.State{Groups: []*catalog.Group{{ID: 7, Members: members}}})
	var tried []string
	c.send = func(_ context.Context, node string, _ rpc.Method, _ []byte) ([]byte, error) {
		tried = append(tried, node)
		if node != "c" {
			return nil, &rpc.RedirectError{To: "c"}
		}
		return nil, nil
	}
	for range 2 {
		if err := c.Probe(t.Context(), calls.Target{Group: 7}, 0); err != nil {
			t.Fatal(err)
		}
	}
	if want := []string{"a", "c", "c"}; !slices.Equal(tried, want) {
		t.Errorf("it tried %v, want %v", tried, want)
	}
	if err := c.Probe(t.Context(), calls.Target{Group: 8}, 0); status.Code(err) != codes.Aborted {
		t.Errorf("a call to a group that is gone gave %v", err)
	}
}

func TestAQueryGoesElsewhereIfTheLocalReplicaLacksItsVersion(t *testing.T) {
	c := NewClient(nil, rpc.NewPool(nil, rpc.NewServer("a", nil), nil), slog.Default())
	defer c.Close()
	defer c.Pool.Close()
	c.RunsReplica = func(uint64) bool { return true }
	members := []catalog.Member{{Node: "a"}, {Node: "b"}}
	c.state.Store(&catalog.State{Groups: []*catalog.Group{{ID: 7, Members: members}}})
	for _, test := range []struct {
		name  string
		fromB error
		want  codes.Code
	}{
		{"the other has it", nil, codes.OK},
		{"the other lacks it too", Forgotten(1), codes.Aborted},
		{"the other is down", &rpc.RedirectError{}, codes.Aborted},
	} {
		c.send = func(_ context.Context, node string, _ rpc.Method, _ []byte) ([]byte, error) {
			if node == "a" {
				return nil, Forgotten(1)
			}
			return nil, test.fromB
		}
		if _, _, err := c.route(t.Context(), 7, calls.Ask.Method(), nil, 0); status.Code(err) != test.want {
			t.Errorf("%s: got %v, want the code %v", test.name, err, test.want)
		}
	}
}
