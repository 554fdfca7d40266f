package gossip

import (
	"log/slog"
	"testing"
)

func TestAFreshNodeDoesNotJoinNodesThatHaveJustDied(t *testing.T) {
	start := func(m Metadata, seeds ...string) *Membership {
		logger := slog.New(slog.DiscardHandler)
		started, err := Start(Config{Metadata: m, Bind: "127.0.0.1:0", Join: seeds, Logger: logger})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() {
			started.stop()
			_ = started.list.Shutdown()
		})
		return started
	}
	old := start(Metadata{Node: "1", Name: "n1", Identity: Identity{Cluster: "old"}})
	fresh := start(node("2"), old.Address())
	if err := fresh.Until(t.Context(), func() bool { return fresh.Alive("1") }); err != nil {
		t.Fatal(err)
	}
	var next Identity
	for next.Cluster == "" { // a ping may time out on a busy machine
		next, _ = fresh.ProposeIdentity(1)
	}
	if next.Cluster != "old" {
		t.Errorf("beside a live node it proposes %+v", next)
	}

	_ = old.list.Shutdown() // with no farewell, as in a crash
	if next, _ := fresh.ProposeIdentity(1); next.Cluster == "old" {
		t.Error("it joins a cluster whose only node is dead")
	}
}
