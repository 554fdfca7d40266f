// Package daemon is what the programs node and coord share: their common flags,
// their log, and how they stop.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/internal/server/member"
)

// drainTimeout is how long a process that is told to stop waits for its work.
const drainTimeout = 10 * time.Second

// Service is a running node or coordinator.
type Service interface {
	Failed() <-chan error
	Drain(context.Context)
	Close() error
}

// Command returns a program's command, with the flags that fill in config. Its
// three ports are the given one and the next two, unless flags say otherwise.
func Command(use, long string, port int, config *member.Config, start func() (Service, error)) *cobra.Command {
	var level, format string
	command := &cobra.Command{
		Use: use, Args: cobra.NoArgs, SilenceUsage: true, SilenceErrors: true, Version: Version(),
		Long: long + "\n\nEvery flag can be set from the environment too: --log-level is CATCHMENT_LOG_LEVEL.",
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if err := FromEnvironment(command.Flags()); err != nil {
				return err
			}
			if config.Logger, err = newLogger(level, format); err != nil {
				return err
			}
			config.Logger = config.Logger.With("member", config.Name)
			return run(command.Context(), config, start)
		},
	}
	host, _ := os.Hostname()
	host, _, _ = strings.Cut(host, ".")
	flags := command.Flags()
	flags.StringVar(&config.Name, "name", host, "this member's name, unique in the cluster")
	flags.StringVar(&config.Listen, "listen", fmt.Sprint("127.0.0.1:", port), "the address for gRPC")
	flags.StringVar(&config.HTTP, "http", fmt.Sprint("127.0.0.1:", port+1), "the address for HTTP")
	flags.StringVar(&config.Gossip, "gossip", fmt.Sprint("127.0.0.1:", port+2), "the address for gossip, over TCP and UDP")
	flags.StringVar(&config.Advertise, "advertise", "", "the host at which other members reach this one, if it listens on every interface")
	flags.StringSliceVar(&config.Join, "join", nil, "the gossip addresses of some members, which may include this one's")
	SecurityFlags(flags, &config.Secrets, &config.Insecure)
	flags.StringVar(&level, "log-level", "info", "debug, info, warn or error")
	flags.StringVar(&format, "log-format", "text", "text or json")
	return command
}

// SecurityFlags adds those that say how a program that listens is secured.
func SecurityFlags(flags *pflag.FlagSet, secrets *string, insecure *bool) {
	flags.StringVar(secrets, "secrets", "", "the folder of certificates, gossip keys and tokens, which is read again when it changes")
	flags.BoolVar(insecure, "insecure", false, "listen beyond loopback with no secrets, open to all")
}

// FromEnvironment sets each flag that was not given from its variable, if that is set.
func FromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		name := "CATCHMENT_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !flag.Changed {
			if refusal := flags.Set(flag.Name, value); refusal != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", name, refusal))
			}
		}
	})
	return err
}

func newLogger(levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil, fmt.Errorf("--log-level is %q; use debug, info, warn or error", levelName)
	}
	switch options := (&slog.HandlerOptions{Level: level}); format {
	case "text":
		return slog.New(slog.NewTextHandler(os.Stderr, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(os.Stderr, options)), nil
	}
	return nil, fmt.Errorf("--log-format is %q; use text or json", format)
}

func run(ctx context.Context, config *member.Config, start func() (Service, error)) error {
	TuneCollector()
	service, err := start()
	if err != nil {
		return err
	}
	config.Logger.Info("serving", "listen", config.Listen, "http", config.HTTP, "gossip", config.Gossip, "version", Version())
	select {
	case err := <-service.Failed():
		return err // after a failed sync, even closing might write what must not be trusted
	case <-ctx.Done():
	}
	config.Logger.Info("stopping")
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	service.Drain(ctx)
	return service.Close()
}

// Main runs a command until it ends or is interrupted, and exits if it fails. A
// second interrupt ends the process at once.
func Main(command *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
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
