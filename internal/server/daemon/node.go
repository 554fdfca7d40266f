package daemon

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/server/node"
)

// nodePort is a node's default port for gRPC.
const nodePort = 7710

// NodeCommand returns the command that runs a node.
func NodeCommand() *cobra.Command {
	config := node.Defaults()
	command := &cobra.Command{
		Use:   "node --name NAME --data DIR --join A,B,C --bootstrap-expect 3",
		Short: "Run a node, which holds replicas of shards",
		Long: "Runs a Catchment node, which holds replicas of shards.\n" +
			"The same flags serve a first start, a restart, and joining a running cluster.",
	}

	flags := command.Flags()
	flags.StringVar(&config.Data, "data", "", "the folder for this node's data")
	flags.StringVar(&config.Clients.Listen, "client-listen", "",
		"an address at which to serve clients by gRPC, as a coordinator does on --listen")
	flags.StringVar(&config.Clients.HTTP, "client-http", "",
		"an address at which to serve clients by HTTP, as a coordinator does on --http")
	addFrontendFlags(flags, &config.Clients.FrontendConfig)
	flags.StringVar(&config.Zone, "zone", "",
		"a label shared by nodes that may fail together; a group's replicas go to different zones")
	flags.IntVar(&config.BootstrapExpect, "bootstrap-expect", 0,
		"bootstrap a cluster once this many new nodes have met, if none of them knows of one")
	flags.BoolVar(&config.Rejoin, "rejoin", false,
		"if this node finds at startup that it was decommissioned, exit, and join as a new member at the next start")
	flags.IntVar(&config.HoldClusterVersion, "hold-cluster-version", 0,
		"keep the cluster version from rising above this, so that an upgrade can still be rolled back; 0 for no hold")
	flags.DurationVar(&config.Balancer.HealAfter, "heal-after", config.Balancer.HealAfter,
		"how long a node must be down before its replicas are rebuilt elsewhere")
	flags.DurationVar(&config.Balancer.MergeAfter, "merge-after", config.Balancer.MergeAfter,
		"how long two shards must be small and quiet before they merge; a hot shard splits after a quarter of this")
	flags.Uint64Var(&config.DiskReserve, "disk-reserve", config.DiskReserve,
		"the free bytes below which a disk is nearly full; a group accepts inserts only while most of its disks are not")
	memoryLimit := flags.Int64("memory-limit", 0,
		"the most bytes of memory that the process may use; near it, inserts are refused "+
			"(default: the cgroup's limit, or else the machine's memory)")
	flags.IntVar(&config.SnapshotRate, "snapshot-rate", config.SnapshotRate,
		"the most bytes a second of snapshots to send to other nodes; 0 for no limit")
	flags.IntVar(&config.SnapshotAfter, "snapshot-after", config.SnapshotAfter,
		"the fewest bytes that a group logs between two snapshots, while it is being written to")

	start := func() (_ server, err error) {
		// A start is repeated while the disk is full.
		if config.Memory == nil {
			config.Memory, err = installBudget(command.Context(), *memoryLimit, config.Logger)
			if err != nil {
				return nil, err
			}
		}
		return node.Start(config)
	}
	return serverCommand(command, nodePort, &config.Config, start)
}

// installBudget holds the process to the value of --memory-limit, in which 0 stands for all that is available.
func installBudget(ctx context.Context, limit int64, logger *slog.Logger) (*memory.Budget, error) {
	if limit != 0 && limit < memory.MinLimit {
		return nil, fmt.Errorf("--memory-limit is %d bytes; a node needs at least %d (%s)",
			limit, memory.MinLimit, memory.MiB(memory.MinLimit))
	}
	available, err := memory.Available()
	switch {
	case limit == 0 && err != nil:
		return nil, fmt.Errorf("%w; pass --memory-limit", err)
	case limit == 0:
		limit = available
	case err == nil && limit > available:
		logger.Warn("--memory-limit is more than the process can have, so the lower figure is used",
			"memory_limit", limit, "available", available)
		limit = available
	}
	logger.Info("limiting memory", "bytes", limit)
	return memory.Install(ctx, limit), nil
}
