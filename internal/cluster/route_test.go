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
