// Package daemon runs a node or a coordinator as a process. It declares their
// commands and flags, sets up the log, and stops them on a signal.
//
// The commands serve both as the programs node and coord and as subcommands of
// catchment, so the two forms always have the same flags and environment variables.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/raftfsm"
)

// drainTimeout is how long a server that is told to stop waits for the work in progress.
const drainTimeout = 10 * time.Second

// server is a running node or coordinator.
type server interface {
	// Failed delivers an error that the server cannot recover from.
	Failed() <-chan error
	// Drain finishes or hands over the work in progress.
	Drain(context.Context)
	Close() error
}

// startOnceThereIsSpace starts a server. If its disk is too full for that, it waits, where exiting would only loop.
func startOnceThereIsSpace(ctx context.Context, logger *slog.Logger, start func() (server, error)) (server, error) {
	running, err := start()
	if errors.Is(err, raftfsm.ErrDiskFull) {
		logger.Error("waiting for free space", "error", err)
	}
	for errors.Is(err, raftfsm.ErrDiskFull) && syncx.Tick(ctx, 2) {
		running, err = start()
	}
	return running, err
}

// runServer starts a server, and runs it until it fails or ctx is cancelled.
func runServer(ctx context.Context, config *member.Config, start func() (server, error)) error {
	TuneCollector()
	go releaseWhenIdle(ctx)
	running, err := startOnceThereIsSpace(ctx, config.Logger, start)
	if err != nil {
		return err
	}
	config.Logger.Info("serving",
		"listen", config.Listen, "http", config.HTTP, "gossip", config.Gossip, "version", Version())

	select {
	case err := <-running.Failed():
		// The server is not closed. After a failed fsync, closing could write data that must not be trusted.
		return err
	case <-ctx.Done():
	}

	config.Logger.Info("stopping")
	// ctx is already cancelled, so draining needs a context of its own.
	drainCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	running.Drain(drainCtx)
	return running.Close()
}

// Main runs a command, and exits with status 1 if it fails. The first interrupt or
// SIGTERM cancels the command's context. A second one ends the process at once.
func Main(command *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// Calling stop restores the default handling of the signals, which is to exit.
	context.AfterFunc(ctx, stop)
	if err := command.ExecuteContext(ctx); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", command.Name(), err)
		os.Exit(1)
	}
}

// Version returns the version of the module that this program was built from.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
