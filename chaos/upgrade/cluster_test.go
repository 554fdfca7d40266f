package upgrade

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/internal/testkit/procs"
	"github.com/catchment/catchment/spatial"
)

const (
	// releaseCommit is the last release, which is at cluster version 1.
	releaseCommit = "f1004470b267d7e925071c7ccf73259b9b51a9ab"
	// stepTimeout bounds each wait. Only a test that is failing waits so long.
	stepTimeout  = time.Minute
	pollInterval = 50 * time.Millisecond
)

var members = []string{"n1", "n2", "n3", "c1", "c2"}

// testCluster is three nodes and two coordinators, under a workload.
type testCluster struct {
	t *testing.T
	// ctx ends, with the cause, if the workload fails.
	ctx context.Context
	// released and current are folders of programs.
	released, current string

	processes *procs.Cluster
	// admin calls c2.
	admin    *client.Client
	workload *workload
	// stopWorkload returns once the workload has stopped.
	stopWorkload func()
}

// startReleasedCluster starts every member with the released program, and starts the workload.
func startReleasedCluster(t *testing.T) *testCluster {
	ctx, fail := context.WithCancelCause(t.Context())
	t.Cleanup(func() { fail(nil) })
	c := &testCluster{t: t, ctx: ctx, released: t.TempDir(), current: t.TempDir()}
	programs := []string{"node", "coord"}
	err := procs.BuildCommit(ctx, releaseCommit, c.released, programs)
	if errors.Is(err, procs.ErrNoCommit) {
		t.Skipf("cannot build the release, %s, so fetch the whole git history: %v", releaseCommit, err)
	}
	c.must(err)
	c.must(procs.Build(ctx, c.current, programs))

	c.processes = &procs.Cluster{Programs: c.released, Folder: t.TempDir()}
	t.Cleanup(func() {
		c.processes.Close()
		if t.Failed() {
			for _, name := range members {
				t.Logf("the log of %s ends:\n%s", name, c.processes.Member(name).Tail())
			}
		}
	})
	c.start(members...)

	space, err := spatial.NewSpace(spatial.L2, 2)
	c.must(err)
	c.admin = c.connect("c2")
	collection, err := c.admin.Create(ctx, client.Schema{
		Name: "points", Metric: client.L2, Dimensions: 2, MaxShardPoints: maxShardPoints,
	})
	c.must(err)
	c.workload = &workload{
		collections: [2]*client.Collection{collection, c.connect("c1").Collection("points")},
		oracle:      oracle.New(space),
		random:      rand.New(rand.NewPCG(1, 2)),
	}
	c.workload.ids.Store(maxShardPoints / 2)

	stop := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		if err := c.workload.run(ctx, stop); err != nil {
			fail(err)
		}
	})
	c.stopWorkload = sync.OnceFunc(func() {
		close(stop)
		running.Wait()
	})
	t.Cleanup(c.stopWorkload)
	c.awaitWorkload()
	return c
}

// must ends the test if the workload has failed, or if there is an error.
func (c *testCluster) must(err error) {
	c.t.Helper()
	if cause := context.Cause(c.ctx); cause != nil {
		c.t.Fatalf("the workload failed: %v", cause)
	}
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *testCluster) connect(coordinator string) *client.Client {
	connection, err := client.New([]string{c.processes.Member(coordinator).Listen}, client.WithRetryFor(stepTimeout))
	c.must(err)
	c.t.Cleanup(func() { _ = connection.Close() })
	return connection
}

// start starts some members, and waits until they are ready.
func (c *testCluster) start(names ...string) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.ctx, stepTimeout)
	defer cancel()
	c.must(c.processes.Start(ctx, names...))
}

// restart stops a member as an operator would, starts it from a folder of programs, and sees the workload go on.
func (c *testCluster) restart(name, programs string, flags ...string) {
	c.t.Helper()
	m := c.processes.Member(name)
	m.Signal(syscall.SIGTERM)
	c.must(m.Wait())
	m.Programs = programs
	m.Flags = flags
	c.start(name)
	c.awaitWorkload()
	c.t.Logf("restarted %s; %d rounds have passed", name, c.workload.rounds.Load())
}

func (c *testCluster) await(what string, done func() bool) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.ctx, stepTimeout)
	defer cancel()
	err := syncx.Poll(ctx, pollInterval, done)
	c.must(nil)
	if err != nil {
		c.t.Fatalf("waited in vain for %s; the status is %v", what, c.status())
	}
}

// awaitWorkload waits until each coordinator has taken a write and a read that began after the call.
func (c *testCluster) awaitWorkload() {
	c.t.Helper()
	target := c.workload.rounds.Load() + 3
	c.await("the workload", func() bool { return c.workload.rounds.Load() >= target })
}

func (c *testCluster) status() *api.StatusResponse {
	c.t.Helper()
	status, err := c.admin.Status(c.ctx)
	c.must(err)
	return status
}

// awaitUpgradeStatus waits until the status says exactly these things of the upgrade, at a cluster version.
func (c *testCluster) awaitUpgradeStatus(version int32, lines ...string) {
	c.t.Helper()
	c.await("the status of the upgrade", func() bool {
		status := c.status()
		return status.GetClusterVersion() == version && slices.Equal(status.GetUpgrade(), lines)
	})
}

// growUntilSplit adds points until a split has both begun and finished.
func (c *testCluster) growUntilSplit() {
	c.t.Helper()
	shards := func() int {
		description, err := c.workload.collections[0].Describe(c.ctx)
		c.must(err)
		return len(description.Shards)
	}
	c.await("earlier work to end", func() bool { return len(c.status().GetWork()) == 0 })
	before := shards()
	// That is more points than so many shards may hold.
	c.workload.ids.Store(int64(before*maxShardPoints) * 3 / 2)
	c.await("a split", func() bool { return shards() > before })
	c.awaitWorkload()
}
