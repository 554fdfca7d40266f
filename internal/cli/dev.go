package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/daemon"
	"github.com/catchment/catchment/internal/syncx"
)

const defaultHTTP = "127.0.0.1:7701"

func devCommand() *cobra.Command {
	var config dev.Config
	command := &cobra.Command{
		Use:     "dev",
		Short:   "Run three nodes and a coordinator in this process",
		Example: "  catchment dev --data ./catchment-data",
		Args:    cobra.NoArgs,
		PreRunE: flagsFromEnvironment,
		RunE: func(command *cobra.Command, _ []string) error {
			return withCluster(command, config, slog.LevelWarn, func(c *dev.Cluster) error {
				if config.Data == "" {
					fmt.Fprintln(command.ErrOrStderr(), "The data is deleted when this stops; pass --data to keep it.")
				}
				return serveUntilStopped(command.Context(), command.ErrOrStderr(), c)
			})
		},
	}
	flags := command.Flags()
	flags.StringVar(&config.Data, "data", "", "the folder to keep data in; by default a temporary one")
	flags.StringVar(&config.Listen, "listen", client.DefaultAddress, "the address for gRPC")
	flags.StringVar(&config.HTTP, "http", defaultHTTP, "the address for HTTP")
	daemon.RESPFlag(flags, &config.RESP)
	daemon.SecurityFlags(flags, &config.Secrets, &config.Insecure)
	return command
}

func flagsFromEnvironment(command *cobra.Command, _ []string) error {
	return daemon.FromEnvironment(command.Flags())
}

// withCluster starts a cluster in this process, calls use, and stops the cluster.
func withCluster(command *cobra.Command, config dev.Config, logLevel slog.Level, use func(*dev.Cluster) error) error {
	daemon.TuneCollector()
	if config.Data == "" {
		folder, err := os.MkdirTemp("", "catchment-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(folder)
		config.Data = folder
	}
	config.Logger = slog.New(slog.NewTextHandler(command.ErrOrStderr(), &slog.HandlerOptions{Level: logLevel}))
	c, err := dev.Start(command.Context(), config)
	if err != nil {
		return err
	}
	err = use(c)
	return errors.Join(err, c.Close())
}

// serveUntilStopped prints the cluster's addresses, and waits for an interrupt, or for a node to fail.
func serveUntilStopped(ctx context.Context, w io.Writer, c *dev.Cluster) (err error) {
	scheme := "http"
	if c.Secrets != nil {
		scheme = "https"
	}
	if address := c.RESPAddress(); address != "" {
		fmt.Fprintf(w, "Redis's protocol is on %s.\n", address)
	}
	fmt.Fprintf(w, "Serving the console and HTTP at %s://%s, and gRPC on %s. Ctrl-C stops it.\n",
		scheme, c.HTTPAddress(), c.Address())
	_ = syncx.Poll(ctx, 100*time.Millisecond, func() bool {
		err = c.Err()
		return err != nil
	})
	return err
}
