package main

import (
	"context"
	"fmt"
	"io"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
)

// callRow is one way of calling the cluster. It is measured through the coordinator, and through a node.
type callRow struct {
	label    string
	workload bench.Workload
	pattern  callPattern
	protocol bench.Protocol
	// apart gives each caller a connection of its own, as each of Redis's has.
	apart bool
}

var callRows = []callRow{
	{label: "Nearest, 1 caller", workload: bench.Nearest, pattern: oneCaller},
	{label: "Nearest, 64 callers apart, gRPC", workload: bench.Nearest, pattern: manyCallers, apart: true},
	{label: "Nearest, 64 callers apart, HTTP", workload: bench.Nearest, pattern: manyCallers, protocol: bench.HTTP},
	{label: "Nearest, 64 callers sharing a Go client", workload: bench.Nearest, pattern: manyCallers},
	{label: "Nearest, 4 × 256", workload: bench.Nearest, pattern: batches},
	{label: "Reverse, 4 × 256, beside Redis's nearest", workload: bench.Reverse, pattern: batches},
	{label: "Move, 1 caller", workload: bench.Move, pattern: oneCaller},
	{label: "Move, 64 callers apart", workload: bench.Move, pattern: manyCallers, apart: true},
	{label: "Move, 64 callers sharing a Go client", workload: bench.Move, pattern: manyCallers},
	{label: "Move, 4 × 256", workload: bench.Move, pattern: batches},
}

// The first words of the figures that are measured through the coordinator, and through a node.
const (
	throughCoordinator = "catchment"
	throughNode        = "catchment through a node,"
)

// work names a row's figures, with the words for its pattern left out.
func (row callRow) work(through string) string {
	name := through + " " + string(row.workload)
	switch {
	case row.protocol == bench.HTTP:
		return name + " by HTTP"
	case row.apart:
		return name + " apart"
	}
	return name
}

// measureCalls measures the rows of one workload.
func (r *run) measureCalls(ctx context.Context, c cluster, workload bench.Workload) error {
	coordinator, node := c.Member("c1"), c.Member("n1")
	for _, row := range callRows {
		if row.workload != workload {
			continue
		}
		if err := r.measureRow(ctx, c, row, throughCoordinator, coordinator.Listen, coordinator.HTTP); err != nil {
			return err
		}
		if !c.NodesServeClients {
			continue
		}
		if err := r.measureRow(ctx, c, row, throughNode, node.ClientListen, node.ClientHTTP); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) measureRow(ctx context.Context, c cluster, row callRow, through, grpcAddress, httpAddress string) error {
	if row.workload == bench.Move {
		// The last row may have left a snapshot or a split under way.
		c.awaitIdle(ctx)
	}
	connected, err := client.New([]string{grpcAddress})
	if err != nil {
		return err
	}
	defer connected.Close()
	config := bench.Config{
		Load:     r.load(row.pattern),
		Workload: row.workload,
		Batch:    row.pattern.batch,
		Seed:     uint64(len(r.figures)),
		Protocol: row.protocol,
		Server:   bench.Server{Addresses: []string{grpcAddress}},
	}
	if row.apart {
		config.Connections = row.pattern.callers
	}
	if row.protocol == bench.HTTP {
		config.Server.Addresses = []string{httpAddress}
	}
	report, err := bench.Run(ctx, connected.Collection(c.points.Name()), config)
	return r.record(row.work(through), row.pattern, report, err)
}

// reportCalls writes a Markdown table of callRows, as multiples of Redis's rate. It leaves out what was not measured.
func (r *run) reportCalls(w io.Writer) {
	header := "| Work | Redis | Through `coord` | Ratio | Through a node | Ratio |\n|---|--:|--:|--:|--:|--:|\n"
	for _, row := range callRows {
		redis := r.redisRate(row)
		if redis == 0 || r.rate(row, throughCoordinator) == 0 {
			continue
		}
		cells := func(through string) string {
			rate := r.rate(row, through)
			if rate == 0 {
				return " | "
			}
			return fmt.Sprintf("%s/s | %.3g", round(rate), rate/redis)
		}
		fmt.Fprintf(w, "%s| %s | %s/s | %s | %s |\n",
			header, row.label, round(redis), cells(throughCoordinator), cells(throughNode))
		header = ""
	}
	if header == "" {
		fmt.Fprintln(w)
	}
}

func (r *run) rate(row callRow, through string) float64 {
	return r.figures[row.work(through)+", "+row.pattern.name]
}

// redisRate returns the rate that a row is compared with. Redis has no reverse query.
func (r *run) redisRate(row callRow) float64 {
	if row.workload == bench.Move {
		return r.figures["redis move, "+row.pattern.name]
	}
	return r.figures["redis nearest, "+row.pattern.name]
}
