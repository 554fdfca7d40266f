// Node holds replicas of a Catchment cluster's data.
package main

import (
	"github.com/catchment/catchment/internal/server/daemon"
	"github.com/catchment/catchment/internal/server/node"
)

func main() {
	config := node.Defaults()
	command := daemon.Command("node --name NAME --data DIR --join A,B,C --bootstrap-expect 3",
		"Runs a Catchment node, which holds replicas of shards.\nThe same flags serve a first start, a restart, and joining a running cluster.",
		7710, &config.Config, func() (daemon.Service, error) { return node.Start(config) })
	flags := command.Flags()
	flags.StringVar(&config.Data, "data", "", "the folder for this node's data")
	flags.StringVar(&config.Zone, "zone", "", "a label for the nodes that may fail together; a group's replicas go to different ones")
	flags.IntVar(&config.BootstrapExpect, "bootstrap-expect", 0, "found a cluster when so many new nodes have met and none knows of one")
	flags.BoolVar(&config.Rejoin, "rejoin", false, "if this node finds at its start that it was decommissioned, exit, and join as a new member at the next")
	flags.DurationVar(&config.Balancer.HealAfter, "heal-after", config.Balancer.HealAfter, "how long a node is dead before its replicas are rebuilt elsewhere")
	flags.DurationVar(&config.Balancer.MergeAfter, "merge-after", config.Balancer.MergeAfter, "how long two shards are small and quiet before they merge; a hot one splits after a quarter of it")
	flags.Uint64Var(&config.DiskReserve, "disk-reserve", config.DiskReserve, "the free bytes below which only deletes are written")
	flags.IntVar(&config.SnapshotRate, "snapshot-rate", config.SnapshotRate, "the most bytes a second of snapshots to send to other nodes; 0 for no limit")
	flags.IntVar(&config.SnapshotAfter, "snapshot-after", config.SnapshotAfter, "the least bytes that a group logs between two snapshots, while it is written to")
	daemon.Main(command)
}
