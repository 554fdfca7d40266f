package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/procs"
)

var members = []string{"n1", "n2", "n3", "c1"}

// cluster is three nodes and a coordinator with their default settings, and a client.
type cluster struct {
	*procs.Cluster
	client *client.Client
	points *client.Collection
}

// withCluster starts a cluster of real processes, calls use, and removes the cluster.
func (r *run) withCluster(ctx context.Context, use func(cluster) error) error {
	folder, err := os.MkdirTemp(r.folder, "cluster-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	c := cluster{Cluster: &procs.Cluster{Programs: r.programs, Folder: folder, NodesServeClients: !r.released}}
	defer c.Close()
	if err := c.Start(ctx, members...); err != nil {
		return err
	}
	c.client, err = client.New([]string{c.Member("c1").Listen})
	if err != nil {
		return err
	}
	defer c.client.Close()
	c.points = c.client.Collection("points")
	return use(c)
}

// load runs `catchment load`.
func (c cluster) load(ctx context.Context, file string, flags ...string) error {
	args := append([]string{"load", file, "--collection", c.points.Name(), "--addr", c.Member("c1").Listen}, flags...)
	out, err := exec.CommandContext(ctx, filepath.Join(c.Programs, "catchment"), args...).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}

// These are fields of /proc/PID/stat, numbered from 1 as in proc(5).
const (
	statUserTicks     = 14
	statSystemTicks   = 15
	statResidentPages = 24
)

// stat adds up some fields of /proc/PID/stat over the cluster's processes.
func (c cluster) stat(fields ...int) (sum float64) {
	for _, name := range members {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", c.Member(name).PID()))
		for _, field := range fields {
			n, _ := strconv.ParseFloat(strings.Fields(string(text))[field-1], 64)
			sum += n
		}
	}
	return sum
}

// resident returns the bytes of memory that the processes use.
func (c cluster) resident() float64 {
	return c.stat(statResidentPages) * float64(os.Getpagesize())
}

// cores returns how many cores the processes use, on average, over the next d.
func (c cluster) cores(ctx context.Context, d time.Duration) float64 {
	const ticksPerSecond = 100
	before := c.stat(statUserTicks, statSystemTicks)
	syncx.Sleep(ctx, d)
	return (c.stat(statUserTicks, statSystemTicks) - before) / ticksPerSecond / d.Seconds()
}

// awaitIdle waits for the background work of earlier writes, as one would vacuum PostgreSQL.
// It returns after three seconds in a row in which the cluster used at most a quarter of a core.
func (c cluster) awaitIdle(ctx context.Context) {
	for quiet := 0; quiet < 3 && ctx.Err() == nil; {
		if c.cores(ctx, time.Second) > 0.25 {
			quiet = 0
		} else {
			quiet++
		}
	}
}
