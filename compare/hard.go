package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/testkit/procs"
)

// releaseCommit is the first release. Its plain nearest query is the unit in which the scenarios are timed.
const releaseCommit = "f1004470b267d7e925071c7ccf73259b9b51a9ab"

// plainNearest is that query.
var plainNearest = scenario{
	name:   "Nearest 10",
	schema: client.Schema{Metric: client.Geo}, window: city, points: 100_000,
	route: "nearest",
	body:  func(at []float64, _ string) any { return map[string]any{"at": at, "k": k} },
}

// chosenScenarios returns those whose names contain the text of --only.
func (r *run) chosenScenarios() []scenario {
	leftOut := func(s scenario) bool { return !strings.Contains(s.name, r.only) }
	return slices.DeleteFunc(slices.Clone(scenarios), leftOut)
}

// hard times each scenario over HTTP, one call at a time, and prints a table of the medians.
func (r *run) hard(ctx context.Context) error {
	unit, err := r.timeRelease(ctx)
	if err != nil {
		return err
	}
	r.note("release nearest over HTTP µs", unit.Seconds()*1e6)
	return r.withCluster(ctx, func(c cluster) error {
		fmt.Fprint(r.out, "| Query | Uniform | Clustered | First call | Target |\n|---|--:|--:|--:|--:|\n")
		for _, s := range r.chosenScenarios() {
			var multiples []float64
			var slowestFirst time.Duration
			for _, layout := range layouts {
				first, median, err := r.timeOverHTTP(ctx, c, s, layout)
				if err != nil {
					return fmt.Errorf("%s: %w", s.name, err)
				}
				multiples = append(multiples, float64(median)/float64(unit))
				slowestFirst = max(slowestFirst, first)
			}
			target := fmt.Sprint(s.target)
			if slices.Max(multiples) > s.target {
				target += ": **missed**"
			}
			fmt.Fprintf(r.out, "| %s | %.1f | %.1f | %.0f | %s |\n",
				s.name, multiples[0], multiples[1], float64(slowestFirst)/float64(unit), target)
		}
		return nil
	})
}

// timeRelease returns the median time of a plain nearest query, on a cluster of the release's programs.
func (r *run) timeRelease(ctx context.Context) (median time.Duration, err error) {
	release := *r
	release.released = true
	release.programs = filepath.Join(r.programs, "release")
	if !r.prebuilt {
		if err := procs.BuildCommit(ctx, releaseCommit, release.programs, []string{"node", "coord"}); err != nil {
			return 0, err
		}
	}
	err = release.withCluster(ctx, func(c cluster) (err error) {
		_, median, err = r.timeOverHTTP(ctx, c, plainNearest, "uniform")
		return err
	})
	return median, err
}

// timeOverHTTP loads a scenario's points and asks its query. It returns the time of the first call, and the median
// once the cluster has built whatever the query makes it build.
func (r *run) timeOverHTTP(
	ctx context.Context, c cluster, s scenario, layout string,
) (first, median time.Duration, err error) {
	d, err := newDrawer(s, layout)
	if err != nil {
		return 0, 0, err
	}
	for _, collection := range []struct {
		name string
		size int
	}{{name: "points", size: s.points}, {name: "stores", size: s.stores}} {
		if collection.size == 0 {
			continue
		}
		s.schema.Name = collection.name
		created, err := c.client.Create(ctx, s.schema)
		if err != nil {
			return 0, 0, err
		}
		defer func() { _ = created.Drop(ctx) }() // if this fails, so does the next scenario's Create
		if err := created.Put(ctx, d.draw(collection.size)...); err != nil {
			return 0, 0, err
		}
	}

	url := "http://" + c.Member("c1").HTTP + "/v1/collections/points/" + s.route
	ask := func(at []float64) (int, error) { return 0, post(ctx, url, s.body(at, "stores")) }
	c.awaitQuiet(ctx)
	start := time.Now()
	if _, err := ask(d.query()); err != nil {
		return 0, 0, err
	}
	first = time.Since(start)
	if _, _, err := timeQueries(d, r.duration/2, ask); err != nil {
		return 0, 0, err
	}
	c.awaitQuiet(ctx)
	median, _, err = timeQueries(d, r.duration/2, ask)
	return first, median, err
}

// awaitQuiet is a quicker awaitIdle. It returns after a third of a second in which the cluster did little.
func (c cluster) awaitQuiet(ctx context.Context) {
	for busy := true; busy && ctx.Err() == nil; {
		busy = c.cores(ctx, time.Second/3) > 0.25
	}
}

// loopbackClient keeps its connection, and uses no proxy.
var loopbackClient = &http.Client{Transport: new(http.Transport)}

func post(ctx context.Context, url string, body any) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(encoded))
	if err != nil {
		return err
	}
	response, err := loopbackClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", response.Status, reply)
	}
	return err
}

// timeQueries asks at one place after another for a while. It returns the median time and the mean number of hits.
func timeQueries(
	d *drawer, duration time.Duration, ask func(at []float64) (hits int, err error),
) (median time.Duration, meanHits float64, err error) {
	const minQueries = 31
	var times []time.Duration
	total := 0
	for end := time.Now().Add(duration); len(times) < minQueries || time.Now().Before(end); {
		at := d.query()
		start := time.Now()
		hits, err := ask(at)
		if err != nil {
			return 0, 0, err
		}
		times = append(times, time.Since(start))
		total += hits
	}
	slices.Sort(times)
	return times[len(times)/2], float64(total) / float64(len(times)), nil
}
