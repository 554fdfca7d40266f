package main

import (
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/catchment/catchment/client"
)

// scipy builds a tree of unit vectors, queries it from each of them on every core, and prints the seconds that took.
const scipy = `
import sys, time, numpy as np
from scipy.spatial import cKDTree
lon, lat = np.radians(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=(1, 2))).T
vecs = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
start = time.perf_counter()
cKDTree(vecs).query(vecs, k=11, workers=-1)
print(time.perf_counter() - start)
`

// graph times the 10-nearest-neighbour graph, including its delivery to the client, beside Debian's python3-scipy.
func (r *run) graph(ctx context.Context) error {
	err := r.withCluster(ctx, func(c cluster) error {
		if err := c.load(ctx, r.csv); err != nil {
			return err
		}
		c.awaitIdle(ctx)
		start := time.Now()
		edges := 0
		for v, err := range c.points.Graph(ctx, client.GraphQuery{Query: client.Query{K: k}}) {
			if err != nil {
				return err
			}
			edges += len(v.Neighbors)
		}
		r.note("catchment graph, ms", float64(time.Since(start).Milliseconds()))
		if edges != k*len(r.places) {
			return fmt.Errorf("the graph has %d edges", edges)
		}
		return nil
	})
	out, errPython := exec.CommandContext(ctx, "/usr/bin/python3", "-c", scipy, r.csv).Output()
	seconds, errNumber := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	r.note("scipy graph, ms", 1000*seconds)
	if err != nil {
		return err
	}
	if errPython != nil {
		return errPython
	}
	return errNumber
}
