package node

import (
	"context"
	"errors"
	"testing"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// A witness may return only after the node has started its replicas.
func TestARunningNodeThatIsFoundOutNoLongerSpeaksForTheCatalog(t *testing.T) {
	running := &replica{started: make(chan struct{})}
	close(running.started)
	n := &Node{replicas: map[uint64]*replica{catalog.GroupID: running}}
	serve := onCatalog(n, func(context.Context, *replica, calls.None) (calls.None, error) { return calls.None{}, nil })
	if _, err := serve(t.Context(), calls.None{}); err != nil {
		t.Fatal(err)
	}

	n.lineage.rolledBack.Store(true)
	var redirect *rpc.RedirectError
	if _, err := serve(t.Context(), calls.None{}); !errors.As(err, &redirect) {
		t.Errorf("a call to the catalog gives %v", err)
	}
	if _, err := n.serveRaft(t.Context(), nil); !errors.Is(err, errRolledBack) {
		t.Errorf("a Raft message gives %v", err)
	}
}
