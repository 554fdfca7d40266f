package coord_test

import (
	"context"
	"fmt"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/server/resp"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

func addition(member string, lon float64) *resp.WriteRequest {
	return &resp.WriteRequest{
		Collection: "k", ID: fmt.Sprint(member, lon), Mode: update.Upsert,
		Entries: []*api.Point{{Id: member, At: []float64{lon, 0}}},
	}
}

func TestTheRetryOfABatchedWriteIsAppliedOnce(t *testing.T) {
	c := devtest.Start(t, dev.Config{Adjust: func(n *node.Config) { n.Clients.RESP = "127.0.0.1:0" }})
	n := c.Nodes()["n1"]
	c.AwaitLatestClusterVersion()
	ctx, backend := t.Context(), n.Frontend.RESPBackend()
	devtest.Check(t, backend.Create(ctx, "", "k"))
	if !n.Cluster.Latest().Named("k").OnlyPlaces {
		t.Error("a new collection is not known to have only places")
	}

	batch := []*resp.WriteRequest{addition("a", 1), addition("b", 1), addition("a", 2)}
	var replies []resp.WriteReply
	c.Until("the directory has a leader", func() bool {
		replies = backend.WriteSeveral(ctx, batch)
		return replies[0].Version != 0 && replies[1].Version != 0 && replies[2].Version != 0
	})
	for i, want := range []update.Outcome{update.Inserted, update.Inserted, update.Changed} {
		again, err := backend.Write(ctx, batch[i])
		if err != nil || replies[i].Outcomes[0] != want || fmt.Sprint(again) != fmt.Sprint(replies[i]) {
			t.Errorf("write %d gave %v, and its retry %v, %v", i, replies[i], again, err)
		}
	}

	// Only the first collection could tell whether it had applied this write.
	abandoned := addition("c", 1)
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	backend.WriteSeveral(cancelled, []*resp.WriteRequest{abandoned})
	for _, change := range []func(context.Context, string, string) error{backend.Drop, backend.Create} {
		devtest.Check(t, change(ctx, "", "k"))
		if _, err := backend.Write(ctx, abandoned); status.Code(err) != codes.Unknown || !abandoned.Sent {
			t.Errorf("the retry gave %v", err)
		}
	}
}
