package dev_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// pointsWithText returns some points, numbered from first on, that each have a field of so many bytes.
func pointsWithText(first, count, bytes int) []client.Point {
	points := make([]client.Point, count)
	for i := range points {
		n := first + i
		points[i] = client.Point{
			ID:     fmt.Sprint("p", n),
			At:     []float64{float64(n % 97), float64(n) / 97},
			Fields: map[string]any{"text": strings.Repeat("x", bytes)},
		}
	}
	return points
}

func createEmpty(t *testing.T, c devtest.Cluster, name string) *client.Collection {
	t.Helper()
	collection, err := c.Client.Create(t.Context(), client.Schema{Name: name, Metric: "l2", Dimensions: 2})
	check(t, err)
	return collection
}

// hasSnapshotOf reports whether a node's folder has a finished snapshot of at least some size.
func hasSnapshotOf(folder string, size int64) bool {
	paths, _ := filepath.Glob(filepath.Join(folder, "groups/*/snapshots/*[0-9]/state.bin"))
	return slices.ContainsFunc(paths, func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && info.Size() >= size
	})
}

func TestANodeNearItsMemoryLimitRefusesInsertsAndNothingElse(t *testing.T) {
	var limit atomic.Int64
	limit.Store(64 << 20)
	data := t.TempDir()
	c := devtest.Start(t, dev.Config{Data: data, Adjust: func(n *node.Config) {
		n.SnapshotAfter = 64 << 10
		if n.Name == "n1" {
			n.Memory = memory.New(limit.Load())
		}
	}})
	ctx := t.Context()
	createEmpty(t, c, "other")
	big := createEmpty(t, c, "big")
	impatient := c.Connect(client.WithRetryFor(0))
	expectRefusal := func(what string, err error) {
		t.Helper()
		if !errors.Is(err, client.ErrOverloaded) || !strings.Contains(err.Error(), "node n1 is near its memory limit") {
			t.Fatalf("%s gave %v", what, err)
		}
	}

	stored := 0
	var err error
	c.Until("an insert is refused", func() bool {
		err = impatient.Collection("big").Put(ctx, pointsWithText(stored, 10, 20_000)...)
		if err == nil {
			stored += 10
		}
		return errors.Is(err, client.ErrOverloaded)
	})
	expectRefusal("a put", err)
	awaitProblem(t, c, "n1", problem.MemoryFull)
	upsert := client.UpdateOptions{Upsert: true}
	_, err = impatient.Collection("big").Update(ctx, upsert, pointsWithText(stored, 1, 1)...)
	expectRefusal("an upsert", err)
	c.Until("the coordinator has heard", func() bool { return len(c.Gossip.NodesWith(problem.MemoryFull)) > 0 })
	_, err = impatient.Create(ctx, client.Schema{Name: "new", Metric: "geo"})
	expectRefusal("a new collection", err)

	check(t, big.Delete(ctx, "p0"))
	_, err = big.DeleteIf(ctx, `text != ""`, "p1")
	check(t, err)
	answer, err := big.Nearest(ctx, client.Query{At: []float64{0, 0}, K: 5})
	if err != nil || len(answer.Hits) != 5 || answer.Hits[0].ID == "p0" {
		t.Fatalf("a read gave %d hits: %v", len(answer.Hits), err)
	}

	// With too low a limit for its data, the node waits and says why. A drop ends that.
	c.Until("the shard has a snapshot", func() bool { return hasSnapshotOf(filepath.Join(data, "n1"), 1<<20) })
	check(t, c.StopNode("n1"))
	limit.Store(limit.Load() / 5)
	check(t, c.StartNode("n1"))
	awaitProblem(t, c, "n1", problem.MemoryAwaited)
	check(t, big.Drop(ctx))
	c.Until("no problem is left", func() bool {
		s, err := c.Client.Status(ctx)
		return err == nil && len(s.GetProblems()) == 0
	})
	check(t, c.Client.Collection("other").Put(ctx, pointsWithText(0, 1, 1)...))
	check(t, c.Await(ctx))
}

func TestOneRequestCannotTakeTheCluster(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	conn, err := grpc.NewClient(c.Address(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(t, err)
	defer conn.Close()
	stub := api.NewCatchmentClient(conn)
	batchOf := func(collection string, count int, query *api.Query) *api.Batch {
		return &api.Batch{Collection: collection, Queries: slices.Repeat([]*api.Query{query}, count)}
	}

	t.Run("too large an answer is a 400", func(t *testing.T) {
		check(t, createEmpty(t, c, "fat").Put(t.Context(), pointsWithText(0, 100, 60_000)...))
		at := []float64{0, 0}
		_, nearest := stub.NearestBatch(t.Context(), batchOf("fat", 4096, &api.Query{At: at, K: 100}))
		_, reverse := stub.ReverseBatch(t.Context(), batchOf("fat", 4096, &api.Query{At: at, K: 100}))
		// Here no one call to a shard is over the limit.
		_, inSum := stub.NearestBatch(t.Context(), batchOf("fat", 4096, &api.Query{At: at, K: 1}))
		for i, err := range []error{nearest, reverse, inSum} {
			if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "over 64 MiB") {
				t.Errorf("batch %d gave %v", i, err)
			}
		}
	})

	t.Run("small queries go on beside a long batch", func(t *testing.T) {
		check(t, createEmpty(t, c, "long").Put(t.Context(), pointsWithText(0, 20_000, 0)...))
		check(t, createEmpty(t, c, "small").Put(t.Context(), pointsWithText(0, 1, 0)...))
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		ended := make(chan error, 1)
		go func() {
			_, err := stub.ReverseBatch(ctx, batchOf("long", 500, &api.Query{At: []float64{48, 100}, K: 1000}))
			ended <- err
		}()
		for range 30 {
			_, err := stub.Nearest(t.Context(), &api.Query{Collection: "small", At: []float64{0, 0}, K: 1})
			check(t, err)
		}
		cancel()
		if err := <-ended; status.Code(err) != codes.Canceled {
			t.Errorf("the batch was not still running: %v", err)
		}
	})
}
