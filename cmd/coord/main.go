// Coord serves a Catchment cluster's API.
package main

import (
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/daemon"
)

func main() {
	config := coord.Defaults()
	command := daemon.Command("coord --name NAME --join A,B,C",
		"Runs a Catchment coordinator, which serves clients. It stores nothing, so run as many as you like.",
		7700, &config.Config, func() (daemon.Service, error) { return coord.Start(config) })
	command.Flags().Int64Var(&config.WorkBytes, "work-bytes", config.WorkBytes, "the memory for requests in flight; those beyond it are refused")
	command.Flags().DurationVar(&config.Slow, "slow-request", config.Slow, "log the requests that take longer than this; 0 for none")
	daemon.Main(command)
}
