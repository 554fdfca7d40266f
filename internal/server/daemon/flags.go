package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/internal/server/member"
)

// serverCommand completes the command of a server. It adds the flags that nodes and
// coordinators share, which fill in config, and makes the command call start.
// The default ports for gRPC, HTTP and gossip are firstPort and the two after it.
func serverCommand(
	command *cobra.Command, firstPort int, config *member.Config, start func() (server, error),
) *cobra.Command {
	command.Long += "\n\nEvery flag can be set from the environment too: --log-level is CATCHMENT_LOG_LEVEL."
	command.Args = cobra.NoArgs
	command.Version = Version()
	command.SilenceUsage = true
	command.SilenceErrors = true

	flags := command.Flags()
	addMemberFlags(flags, firstPort, config)
	logLevel := flags.String("log-level", "info", "debug, info, warn or error")
	logFormat := flags.String("log-format", "text", "text or json")

	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := FromEnvironment(command.Flags()); err != nil {
			return err
		}
		logger, err := newLogger(*logLevel, *logFormat)
		if err != nil {
			return err
		}
		config.Logger = logger.With("member", config.Name)
		return runServer(command.Context(), config, start)
	}
	return command
}

// addMemberFlags adds the flags that give a member its name, addresses and secrets.
func addMemberFlags(flags *pflag.FlagSet, firstPort int, config *member.Config) {
	flags.StringVar(&config.Name, "name", shortHostname(),
		"this member's name, unique in the cluster (default: the host name, up to its first dot)")
	// The help describes this default in words, so that it is the same on every machine.
	flags.Lookup("name").DefValue = ""

	flags.StringVar(&config.Listen, "listen", loopback(firstPort), "the address for gRPC")
	flags.StringVar(&config.HTTP, "http", loopback(firstPort+1), "the address for HTTP")
	flags.StringVar(&config.Gossip, "gossip", loopback(firstPort+2), "the address for gossip, over TCP and UDP")
	flags.StringVar(&config.Advertise, "advertise", "",
		"the host at which other members reach this one, if it listens on every interface")
	flags.StringSliceVar(&config.Join, "join", nil,
		"the gossip addresses of some members, which may include this one's")
	SecurityFlags(flags, &config.Secrets, &config.Insecure)
}

// shortHostname returns the host name up to its first dot, or "" if it is unknown.
func shortHostname() string {
	host, _ := os.Hostname()
	short, _, _ := strings.Cut(host, ".")
	return short
}

func loopback(port int) string {
	return fmt.Sprint("127.0.0.1:", port)
}

// SecurityFlags adds --secrets and --insecure, which say how a server is secured.
func SecurityFlags(flags *pflag.FlagSet, secrets *string, insecure *bool) {
	flags.StringVar(secrets, "secrets", "",
		"the folder of certificates, gossip keys and tokens, which is read again when it changes")
	flags.BoolVar(insecure, "insecure", false, "listen beyond loopback with no secrets, open to all")
}

// FromEnvironment sets each flag that is not on the command line from its environment
// variable, if that is set. The variable for --log-level is CATCHMENT_LOG_LEVEL.
func FromEnvironment(flags *pflag.FlagSet) error {
	var errs []error
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "CATCHMENT_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := os.Getenv(variable)
		if value == "" || flag.Changed {
			return
		}
		if err := flags.Set(flag.Name, value); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", variable, err))
		}
	})
	return errors.Join(errs...)
}

// newLogger returns a logger to standard error, given the values of --log-level and --log-format.
func newLogger(levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(levelName)); err != nil {
		return nil, fmt.Errorf("--log-level is %q; use debug, info, warn or error", levelName)
	}
	options := &slog.HandlerOptions{Level: level}
	switch format {
	case "text":
		return slog.New(slog.NewTextHandler(os.Stderr, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(os.Stderr, options)), nil
	default:
		return nil, fmt.Errorf("--log-format is %q; use text or json", format)
	}
}
