package daemon

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/server/coord"
)

// coordPort is a coordinator's default port for gRPC.
const coordPort = 7700

// CoordCommand returns the command that runs a coordinator.
func CoordCommand() *cobra.Command {
	config := coord.Defaults()
	command := &cobra.Command{
		Use:   "coord --name NAME --join A,B,C",
		Short: "Run a coordinator, which serves clients",
		Long:  "Runs a Catchment coordinator, which serves clients. It stores nothing, so run as many as you like.",
	}

	addFrontendFlags(command.Flags(), &config.FrontendConfig)

	start := func() (server, error) {
		limit, err := memory.Available()
		if err != nil {
			config.Logger.Warn("memory is not limited", "error", err)
			return coord.Start(config)
		}
		memory.Install(command.Context(), limit)
		config.WorkBytes = coordWorkBytes(command.Flags(), config.WorkBytes, limit)
		config.Logger.Info("limiting memory", "bytes", limit, "work_bytes", config.WorkBytes)
		return coord.Start(config)
	}
	return serverCommand(command, coordPort, &config.Config, start)
}

// coordWorkBytes returns the value of --work-bytes if that was given, and otherwise fits it to a memory limit.
func coordWorkBytes(flags *pflag.FlagSet, value, limit int64) int64 {
	if flags.Changed("work-bytes") {
		return value
	}
	// The other half is for HTTP bodies, forecasts and the garbage collector.
	return min(value, limit/2)
}

// addFrontendFlags adds the flags of any member that serves clients.
func addFrontendFlags(flags *pflag.FlagSet, config *coord.FrontendConfig) {
	RESPFlag(flags, &config.RESP)
	flags.Int64Var(&config.WorkBytes, "work-bytes", config.WorkBytes,
		"the memory for requests in flight; requests beyond it are refused; a small memory limit lowers the default")
	flags.DurationVar(&config.Slow, "slow-request", config.Slow,
		"log the requests that take longer than this; 0 for none")
}

// RESPFlag adds --resp.
func RESPFlag(flags *pflag.FlagSet, address *string) {
	flags.StringVar(address, "resp", "", "an address at which to serve Redis's protocol, such as 127.0.0.1:6379")
}
