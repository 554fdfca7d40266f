// Package cli is the catchment command. Results go to standard output, and all else to standard error.
package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/server/daemon"
)

const (
	usualPatience = 5 * time.Second
	// dialFailure is in gRPC's message when nothing takes a connection.
	dialFailure = "Error while dialing"
)

// Command returns the root command.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use: "catchment", Version: daemon.Version(), SilenceUsage: true, SilenceErrors: true,
		Long: "Catchment is a distributed database for points. It answers exactly what is nearest to a place,\nand whose nearest that place would be.",
		Example: `  catchment demo
  catchment dev
  catchment load stores.csv --collection stores
  catchment nearest stores --at=2.35,48.86 -k 3`,
	}
	root.SetFlagErrorFunc(func(c *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, c.CommandPath())
	})
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Try it", []*cobra.Command{demoCommand(), devCommand()}},
		{"Data", []*cobra.Command{loadCommand(), exportCommand(), collectionsCommand(), describeCommand(), dropCommand()}},
		{"Queries", []*cobra.Command{nearestCommand(), reverseCommand(), withinCommand(), graphCommand(), diagramCommand()}},
		{"Moving points", []*cobra.Command{timelineCommand(), watchCommand()}},
		{"Servers", []*cobra.Command{daemon.NodeCommand(), daemon.CoordCommand()}},
		{"Operations", []*cobra.Command{statusCommand(), backupCommand(), restoreCommand(), decommissionCommand(), shrinkCommand(), secretsCommand(), benchCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, command := range group.commands {
			command.GroupID = group.title
			root.AddCommand(command)
		}
	}
	return root
}

// call is one run of a command that talks to a cluster.
type call struct {
	*cobra.Command
	client *client.Client
	args   []string
}

// say writes a line to standard error.
func (c call) say(format string, args ...any) {
	fmt.Fprintln(c.ErrOrStderr(), printable(fmt.Sprintf(format, args...)))
}

// connected gives a command the flags that reach a cluster, and its work. The
// words after the first in its Use are its arguments.
func connected(command *cobra.Command, run func(call) error) *cobra.Command {
	var addresses []string
	var retryFor time.Duration
	flags := pflag.NewFlagSet("connection", pflag.ContinueOnError)
	flags.StringSliceVar(&addresses, "addr", []string{client.DefaultAddress}, "the gRPC addresses of coordinators ($CATCHMENT_ADDR)")
	flags.DurationVar(&retryFor, "retry-for", usualPatience, "how long to keep trying a cluster that is unavailable")
	secure := addSecurity(flags)
	command.Flags().AddFlagSet(flags)
	command.Args = func(_ *cobra.Command, args []string) error {
		if wanted := strings.Fields(command.Use)[1:]; len(args) != len(wanted) {
			return fmt.Errorf("usage: catchment %s [flags]; got %d arguments", command.Use, len(args))
		}
		return nil
	}
	connect := func() (*client.Client, error) {
		if err := daemon.FromEnvironment(flags); err != nil {
			return nil, err
		}
		options, err := secure.options(addresses)
		if err != nil {
			return nil, err
		}
		return client.New(addresses, append(options, client.WithRetryFor(retryFor))...)
	}
	command.RunE = func(_ *cobra.Command, args []string) error {
		c, err := connect()
		if err != nil {
			return err
		}
		defer c.Close()
		return explain(run(call{command, c, args}), addresses)
	}
	if strings.Contains(command.Use, " COLLECTION") {
		command.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
			retryFor = 0
			if c, err := connect(); err == nil && len(args) == 0 {
				defer c.Close()
				schemas, _ := c.List(command.Context())
				for _, s := range schemas {
					names = append(names, s.Name)
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		}
	}
	return command
}

// explain puts gRPC's account of a failed connection in one plain line.
func explain(err error, addresses []string) error {
	if status.Code(err) == codes.Unauthenticated {
		return fmt.Errorf("%w; pass --token-file, or set CATCHMENT_TOKEN", err)
	} else if !errors.Is(err, client.ErrUnavailable) {
		return err
	}
	where := strings.Join(addresses, " or ")
	switch text := err.Error(); {
	case strings.Contains(text, "server preface"), strings.Contains(text, "first record does not look like a TLS"):
		return fmt.Errorf("%s does not speak gRPC as expected; pass the coordinator's --listen address, not its --http one, and --tls-ca or --tls if and only if it has --secrets", where)
	case strings.Contains(text, "x509: "):
		return fmt.Errorf("the certificate of %s is not trusted (%s); pass its authority with --tls-ca", where, strings.TrimSuffix(text[strings.Index(text, "x509: ")+6:], `"`))
	case strings.Contains(text, dialFailure), strings.Contains(text, "name resolver"):
		cause := strings.TrimSuffix(text[strings.LastIndex(text, ": ")+2:], `"`)
		return fmt.Errorf("cannot reach a coordinator at %s (%s); start one with `catchment dev`, or pass --addr", where, cause)
	}
	return err
}

// choice is a flag that takes one of some words, by default the first.
type choice struct {
	words []string
	value string
}

func addChoice(command *cobra.Command, name, short, usage string, words ...string) *choice {
	c := &choice{words, words[0]}
	command.Flags().VarP(c, name, short, usage)
	_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
	return c
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.words, "|") }

func (c *choice) Set(word string) error {
	if !slices.Contains(c.words, word) {
		return fmt.Errorf("use one of %s", strings.Join(c.words, ", "))
	}
	c.value = word
	return nil
}
