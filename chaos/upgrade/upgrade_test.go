package upgrade

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/transport/gossip"
)

func TestRollingUpgradeFromTheRelease(t *testing.T) {
	const (
		c1IsOld = "coordinator c1 understands only version 1; upgrade it"
		n1Holds = "node n1 has --hold-cluster-version 1; restart it without that"
	)
	c := startReleasedCluster(t)
	c.storeDriver()

	// One coordinator goes first, because only a new one can report the cluster version.
	c.restart("c2", c.current)
	c.restart("n1", c.current, "--hold-cluster-version", "1")
	c.restart("n2", c.current)
	c.growUntilSplit()
	c.awaitUpgradeStatus(1, c1IsOld, n1Holds, "node n3 understands only version 1; upgrade it")
	c.assertNewWritesRefused("c2", "needs cluster version 2")

	// A node can be rolled back, with all that the new program has written to its disk.
	c.restart("n2", c.released)
	c.restart("n3", c.current)
	c.restart("n2", c.current)
	c.awaitUpgradeStatus(1, c1IsOld, n1Holds)
	c.restart("n1", c.current)
	c.awaitUpgradeStatus(1, c1IsOld)

	// Now the balancer is surely a new one, and only an old coordinator blocks it. It must go on working, and leave
	// the version alone, for longer than it would wait to raise it.
	longEnough := time.Now().Add(gossip.RejoinInterval + 2*time.Second)
	c.growUntilSplit()
	c.await("the balancer to have had its chance", func() bool {
		if version := c.status().GetClusterVersion(); version != 1 {
			t.Fatalf("the cluster version is %d, though a coordinator is not upgraded", version)
		}
		return time.Now().After(longEnough)
	})

	c.assertNewWritesRefused("c1", "the coordinator is older than this client")
	c.assertNewWritesRefused("c2", "needs cluster version 2")

	c.restart("c1", c.current)
	c.awaitUpgradeStatus(catalog.LatestClusterVersion)
	c.assertNewWritesWork("c1")
	c.awaitWorkload()

	// From now on a released program cannot serve. Both its own log and the status say why.
	late := c.processes.Member("c3")
	c.must(late.Start())
	c.await("the old coordinator's error", func() bool { return strings.Contains(late.Output(), "may need upgrading") })
	c.awaitUpgradeStatus(catalog.LatestClusterVersion,
		"coordinator c3 understands only version 1, and cannot serve; upgrade it")
	if _, err := late.Request(c.ctx, http.MethodGet, "/readyz", ""); err == nil {
		t.Error("a released coordinator is ready in a cluster whose version it does not understand")
	}

	c.stopWorkload()
	c.must(c.workload.checkAll(c.ctx))
	t.Logf("%d rounds passed, and left %d points", c.workload.rounds.Load(), len(c.workload.oracle.Places))
}

func TestANewClusterHasItsVersionOnceItIsReady(t *testing.T) {
	for hold, want := range map[int]int{0: catalog.LatestClusterVersion, 1: 1} {
		cluster, err := dev.Start(t.Context(), dev.Config{
			Data: t.TempDir(),
			Adjust: func(config *node.Config) {
				if config.Name == "n3" {
					config.HoldClusterVersion = hold
				}
			},
		})
		if err != nil {
			t.Fatal(err)
		}
		if got := cluster.Cluster.Latest().ClusterVersion(); got != want {
			t.Errorf("with a hold of %d, the cluster version is %d, want %d", hold, got, want)
		}
		// The first release cannot read this record, and it does not raise the version to one that allows it.
		record := catalog.Record{RaiseClusterVersion: &catalog.RaiseClusterVersion{To: 1}}
		_, err = cluster.Cluster.Submit(t.Context(), record)
		refused := err != nil && strings.Contains(err.Error(), "needs cluster version 2")
		if refused != (want == 1) {
			t.Errorf("at cluster version %d, the leader answered a record of version 2 with %v", want, err)
		}
		if err := cluster.Close(); err != nil {
			t.Error(err)
		}
	}
}
