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

// matterhorn is where the demo asks from.
var matterhorn = []float64{7.6586, 45.9763}

func demoCommand() *cobra.Command {
	var stay bool
	var config dev.Config
	command := &cobra.Command{
		Use: "demo", Short: "Start a cluster, load real cities, and show what it can do", Args: cobra.NoArgs, PreRunE: fromEnvironment,
		Example: "  catchment demo --serve   # and then open the console",
		RunE: func(command *cobra.Command, _ []string) error {
			if !stay {
				config = dev.Config{}
			}
			out := command.OutOrStdout()
			fmt.Fprintln(out, "Starting three nodes and a coordinator in this process.")
			// The node that it stops on purpose is no cause for warnings.
			return withCluster(command, config, slog.LevelError, func(cluster *dev.Cluster) error {
				c, err := client.New([]string{cluster.Address()})
				if err != nil {
					return err
				}
				defer c.Close()
				d := &demo{out: out, cluster: cluster, client: c, cities: c.Collection("cities")}
				if err := d.tell(command.Context()); err != nil {
					return err
				} else if !stay {
					d.say("To see these cities on a map, pass --serve. For your own points, run `catchment dev`,\nand then `catchment load FILE --collection NAME`.")
					return nil
				}
				if err := cluster.StartNode(d.stopped); err != nil {
					return err
				}
				return serve(command.Context(), command.ErrOrStderr(), cluster)
			})
		},
	}
	flags := command.Flags()
	flags.BoolVar(&stay, "serve", false, "leave the cluster and its cities up afterwards")
	flags.StringVar(&config.Listen, "listen", client.DefaultAddress, "with --serve, the address for gRPC")
	flags.StringVar(&config.HTTP, "http", defaultHTTP, "with --serve, the address for HTTP")
	return command
}

type demo struct {
	out     io.Writer
	cluster *dev.Cluster
	client  *client.Client
	cities  *client.Collection
	shards  []client.Shard
	asked   []question
	stopped string
}

// question is a query that has been shown, with its answer.
type question struct {
	ask    func(context.Context, client.Query) (client.Answer, error)
	query  client.Query
	answer client.Answer
}

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, "\n"+format+"\n", args...) }

func (d *demo) tell(ctx context.Context) error {
	for _, chapter := range []func(context.Context) error{d.load, d.neighbours, d.border, d.failure} {
		if err := chapter(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) load(ctx context.Context) error {
	start := time.Now()
	_, err := load.File(ctx, d.client, "-", bytes.NewReader(cities.Extract), load.Options{
		Collection: d.cities.Name(), Shards: demoShards, Say: func(string) {}, Progress: func(int, int) {},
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
	d.say("Loaded %s cities (GeoNames, CC BY 4.0) in %.1f s. Each of %d shards is a Raft group,\nand also holds a halo of its neighbours' nearby cities.\n",
		count(described.Points), took.Seconds(), len(d.shards))
	shardTable(described).print(d.out, "  ")
	return nil
}

// show asks a question, and prints its hits.
func (d *demo) show(ctx context.Context, q question) (err error) {
	q.query.Explain = true
	if q.answer, err = q.ask(ctx, q.query); err != nil {
		return err
	}
	t := newTable("CITY", "COUNTRY", ">PEOPLE", ">DISTANCE")
	for _, h := range q.answer.Hits {
		people, _ := h.Fields["population"].(float64)
		t.add(h.Fields["name"], h.Fields["country"], count(int(people)), length(client.Geo, h.Distance))
	}
	t.print(d.out, "  ")
	d.asked = append(d.asked, q)
	return nil
}

func (d *demo) neighbours(ctx context.Context) error {
	q := client.Query{At: matterhorn, K: 5}
	d.say("Which %d cities are nearest to the Matterhorn?\n", q.K)
	if err := d.show(ctx, question{ask: d.cities.Nearest, query: q}); err != nil {
		return err
	}
	d.say("And the reverse: which would count a new city there among their own %d nearest?\n", q.K)
	if err := d.show(ctx, question{ask: d.cities.Reverse, query: q}); err != nil {
		return err
	}
	near, won := d.asked[0].answer.Hits, d.asked[1].answer.Hits
	if i := slices.IndexFunc(near, func(h client.Hit) bool {
		return !slices.ContainsFunc(won, func(other client.Hit) bool { return other.ID == h.ID })
	}); i >= 0 {
		d.say("Nearness is not mutual: %s is only %s away, but has at least %d cities nearer than that.", near[i].Fields["name"], length(client.Geo, near[i].Distance), q.K)
	}
	return nil
}

// border finds the largest city whose neighbours no one shard can vouch for.
func (d *demo) border(ctx context.Context) error {
	all, err := cities.Parse(cities.Extract)
	if err != nil {
		return err
	}
	slices.SortFunc(all, func(a, b cities.City) int { return b.Population - a.Population })
	for some := range slices.Chunk(all, 1000) {
		queries := make([]client.Query, len(some))
		for i, city := range some {
			queries[i] = client.Query{ID: city.ID, K: 5, Explain: true}
		}
		results, err := d.cities.NearestBatch(ctx, queries)
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(results, func(r client.Result) bool { return r.Err == nil && len(r.Explanation.Shards) > 1 }); i >= 0 {
			read := results[i].Explanation.Shards
			d.say("%s lies near the border of shard %d. Its neighbours reach past that shard's halo,\nso the coordinator merges the answers of %d shards.\n", some[i].Name, read[0], len(read))
			return d.show(ctx, question{ask: d.cities.Nearest, query: queries[i]})
		}
	}
	return errors.New("no city lies near a border")
}

// failure stops the leader of the first question's shard, and asks everything again.
func (d *demo) failure(ctx context.Context) error {
	home := d.shards[slices.IndexFunc(d.shards, func(s client.Shard) bool { return s.ID == d.asked[0].answer.Explanation.Shards[0] })]
	d.stopped = cmp.Or(home.Leader, home.Replicas[0])
	d.say("Now node %s, which leads the Matterhorn's shard, stops without warning.", d.stopped)
	if err := d.cluster.StopNode(d.stopped); err != nil {
		return err
	}
	start := time.Now()
	for _, q := range d.asked {
		again, err := q.ask(ctx, q.query)
		if err != nil {
			return err
		}
		if !reflect.DeepEqual(again.Hits, q.answer.Hits) {
			return fmt.Errorf("the answer to %+v has changed", q.query)
		}
	}
	fmt.Fprintf(d.out, "Asked again, all %d questions have the same answers, within %.2f s.\n", len(d.asked), time.Since(start).Seconds())
	return nil
}
