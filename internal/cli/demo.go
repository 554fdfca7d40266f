package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"reflect"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/dataio/load"
)

const demoShards = 6

// matterhorn is where the demo runs its queries from.
var matterhorn = []float64{7.6586, 45.9763}

func demoCommand() *cobra.Command {
	var keepServing bool
	var examples string
	var config dev.Config
	command := &cobra.Command{
		Use:   "demo",
		Short: "Start a cluster, load real cities, and show what it can do",
		Example: `  catchment demo --serve        # and then open the console
  catchment demo --examples .   # the two spreadsheets of the tutorial`,
		Args:    cobra.NoArgs,
		PreRunE: flagsFromEnvironment,
		RunE: func(command *cobra.Command, _ []string) error {
			if examples != "" {
				return writeExamples(command.OutOrStdout(), examples)
			}
			if !keepServing {
				config = dev.Config{} // any free ports will do
			}
			fmt.Fprintln(command.OutOrStdout(), "Starting three nodes and a coordinator in this process.")
			// The demo stops a node on purpose, so it does not log warnings.
			return withCluster(command, config, slog.LevelError, func(cluster *dev.Cluster) error {
				return runDemo(command, cluster, keepServing)
			})
		},
	}
	flags := command.Flags()
	flags.BoolVar(&keepServing, "serve", false, "leave the cluster and its cities up afterwards")
	flags.StringVar(&examples, "examples", "", "only write towns.xlsx and stores.csv into this `FOLDER`, to try sites on")
	command.MarkFlagsMutuallyExclusive("serve", "examples")
	flags.StringVar(&config.Listen, "listen", client.DefaultAddress, "with --serve, the address for gRPC")
	flags.StringVar(&config.HTTP, "http", defaultHTTP, "with --serve, the address for HTTP")
	return command
}

func runDemo(command *cobra.Command, cluster *dev.Cluster, keepServing bool) error {
	c, err := client.New([]string{cluster.Address()})
	if err != nil {
		return err
	}
	defer c.Close()

	d := &demo{out: command.OutOrStdout(), cluster: cluster, client: c, cities: c.Collection("cities")}
	steps := []func(context.Context) error{d.loadCities, d.showSites, d.showNeighbours, d.showBorder, d.showFailover}
	for _, step := range steps {
		if err := step(command.Context()); err != nil {
			return err
		}
	}

	if !keepServing {
		d.say("To see these cities on a map, pass --serve. Your own spreadsheets need no server:\n\n" +
			"  catchment sites customers.xlsx --among stores.csv --weight spend -n 3 --report sites.html")
		return nil
	}
	if err := cluster.StartNode(d.stoppedNode); err != nil {
		return err
	}
	return serveUntilStopped(command.Context(), command.ErrOrStderr(), cluster)
}

// demo is the state that the steps of the demo share.
type demo struct {
	out     io.Writer
	cluster *dev.Cluster
	client  *client.Client
	cities  *client.Collection

	shards      []client.Shard
	shown       []shownQuery
	stoppedNode string
}

// queryFunc is a method of a collection, such as Nearest.
type queryFunc func(context.Context, client.Query) (client.Answer, error)

// shownQuery is a query that the demo has shown, with its answer.
type shownQuery struct {
	run    queryFunc
	query  client.Query
	answer client.Answer
}

// say prints a paragraph.
func (d *demo) say(format string, args ...any) {
	fmt.Fprintf(d.out, "\n"+format+"\n", args...)
}

func (d *demo) loadCities(ctx context.Context) error {
	start := time.Now()
	_, err := load.File(ctx, d.client, "-", bytes.NewReader(cities.Extract), load.Options{
		Collection: d.cities.Name(),
		Shards:     demoShards,
		Say:        func(string) {},
		Progress:   func(int, int) {},
	})
	if err != nil {
		return err
	}
	took := time.Since(start)
	described, err := d.cities.Describe(ctx)
	if err != nil {
		return err
	}
	d.shards = described.Shards
	d.say("Loaded %s cities (GeoNames, CC BY 4.0) in %.1f s. Each of %d shards is a Raft group,\n"+
		"and also holds a halo of its neighbours' nearby cities.\n",
		count(described.Points), took.Seconds(), len(d.shards))
	shardTable(described).print(d.out, "  ")
	return nil
}

// show runs a query, prints its hits, and remembers it for showFailover.
func (d *demo) show(ctx context.Context, run queryFunc, q client.Query) error {
	q.Explain = true
	answer, err := run(ctx, q)
	if err != nil {
		return err
	}
	t := newTable("CITY", "COUNTRY", ">PEOPLE", ">DISTANCE")
	for _, h := range answer.Hits {
		people, _ := h.Fields["population"].(float64)
		t.add(h.Fields["name"], h.Fields["country"], count(int(people)), formatDistance(client.Geo, h.Distance))
	}
	t.print(d.out, "  ")
	d.shown = append(d.shown, shownQuery{run: run, query: q, answer: answer})
	return nil
}

// showNeighbours contrasts a nearest query with a reverse one.
func (d *demo) showNeighbours(ctx context.Context) error {
	q := client.Query{At: matterhorn, K: 5}
	d.say("Which %d cities are nearest to the Matterhorn?\n", q.K)
	if err := d.show(ctx, d.cities.Nearest, q); err != nil {
		return err
	}
	d.say("And the reverse: which would count a new city there among their own %d nearest?\n", q.K)
	if err := d.show(ctx, d.cities.Reverse, q); err != nil {
		return err
	}

	nearestHits := d.shown[0].answer.Hits
	reverseHits := d.shown[1].answer.Hits
	for _, hit := range nearestHits {
		mutual := slices.ContainsFunc(reverseHits, func(other client.Hit) bool { return other.ID == hit.ID })
		if !mutual {
			d.say("Nearness is not mutual: %s is only %s away, but has at least %d cities nearer than that.",
				hit.Fields["name"], formatDistance(client.Geo, hit.Distance), q.K)
			break
		}
	}
	return nil
}

// showBorder shows the largest city whose nearest neighbours cannot be found from one shard alone.
func (d *demo) showBorder(ctx context.Context) error {
	all, err := cities.Parse(cities.Extract)
	if err != nil {
		return err
	}
	slices.SortFunc(all, func(a, b cities.City) int { return b.Population - a.Population })
	for chunk := range slices.Chunk(all, 1000) {
		queries := make([]client.Query, len(chunk))
		for i, city := range chunk {
			queries[i] = client.Query{ID: city.ID, K: 5, Explain: true}
		}
		results, err := d.cities.NearestBatch(ctx, queries)
		if err != nil {
			return err
		}
		for i, result := range results {
			if result.Err != nil || len(result.Explanation.Shards) <= 1 {
				continue
			}
			read := result.Explanation.Shards
			d.say("%s lies near the border of shard %d. Its neighbours reach past that shard's halo,\n"+
				"so the coordinator merges the answers of %d shards.\n", chunk[i].Name, read[0], len(read))
			return d.show(ctx, d.cities.Nearest, queries[i])
		}
	}
	return errors.New("no city lies near a border")
}

// showFailover stops the leader of the first query's shard, and checks that every query keeps its answer.
func (d *demo) showFailover(ctx context.Context) error {
	homeID := d.shown[0].answer.Explanation.Shards[0]
	home := d.shards[slices.IndexFunc(d.shards, func(s client.Shard) bool { return s.ID == homeID })]
	d.stoppedNode = cmp.Or(home.Leader, home.Replicas[0])
	d.say("Now node %s, which leads the Matterhorn's shard, stops without warning.", d.stoppedNode)
	if err := d.cluster.StopNode(d.stoppedNode); err != nil {
		return err
	}
	start := time.Now()
	for _, q := range d.shown {
		again, err := q.run(ctx, q.query)
		if err != nil {
			return err
		}
		if !reflect.DeepEqual(again.Hits, q.answer.Hits) {
			return fmt.Errorf("the answer to %+v has changed", q.query)
		}
	}
	fmt.Fprintf(d.out, "Asked again, all %d questions have the same answers, within %.2f s.\n",
		len(d.shown), time.Since(start).Seconds())
	return nil
}
