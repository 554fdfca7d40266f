package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/server/daemon"
)

// defaultRetryFor is the default of --retry-for.
const defaultRetryFor = 5 * time.Second

// call is one run of a command that talks to a cluster.
type call struct {
	*cobra.Command
	client *client.Client
	args   []string
	// connection says how client was made. It is nil for a command on files.
	connection *connectionFlags
	// origins describes each collection that was loaded for a command on files.
	origins map[string]*origin
}

// say writes a line to standard error.
func (c call) say(format string, args ...any) {
	fmt.Fprintln(c.ErrOrStderr(), printable(fmt.Sprintf(format, args...)))
}

// collection returns the collection that the first argument names.
func (c call) collection() *client.Collection {
	return c.client.Collection(c.args[0])
}

// schema returns the schema of the collection that the first argument names.
func (c call) schema() (client.Schema, error) {
	lists := []func(context.Context) ([]client.Schema, error){c.client.List}
	if flag := c.Flags().Lookup("consistency"); flag != nil && flag.Value.String() == "stale" {
		// A stale query must not need the catalog. The strict list is then only for a collection that is very new.
		lists = slices.Insert(lists, 0, c.client.ListStale)
	}
	for _, list := range lists {
		schemas, err := list(c.Context())
		if err != nil {
			return client.Schema{}, err
		}
		if i := slices.IndexFunc(schemas, func(s client.Schema) bool { return s.Name == c.args[0] }); i >= 0 {
			return schemas[i], nil
		}
	}
	return client.Schema{}, fmt.Errorf("there is no collection %q; `catchment collections` lists those that there are",
		c.args[0])
}

// connected completes a command that talks to a cluster. It adds the connection flags, and makes the
// command call run with a client. The command takes one argument for each word after the first in its Use.
func connected(command *cobra.Command, run func(call) error) *cobra.Command {
	connection := addConnectionFlags(command)
	command.Args = checkArgumentCount
	command.RunE = func(_ *cobra.Command, args []string) error {
		c, err := connection.connect(printWarnings(command.ErrOrStderr()))
		if err != nil {
			return err
		}
		defer c.Close()
		err = run(call{Command: command, client: c, args: args, connection: connection})
		return explainConnectionError(err, connection.addresses)
	}
	if strings.Contains(command.Use, " COLLECTION") {
		command.ValidArgsFunction = connection.completeCollection
	}
	return command
}

func checkArgumentCount(command *cobra.Command, args []string) error {
	wanted := strings.Fields(command.Use)[1:]
	if len(args) != len(wanted) {
		return fmt.Errorf("usage: catchment %s [flags]; got %d arguments", command.Use, len(args))
	}
	return nil
}

// connectionFlags has the flags that say how to reach a cluster.
type connectionFlags struct {
	// set has only these flags, because a command's other flags are not read from the environment.
	set       *pflag.FlagSet
	addresses []string
	retryFor  time.Duration
	security  *securityFlags
}

func addConnectionFlags(command *cobra.Command) *connectionFlags {
	f := &connectionFlags{set: pflag.NewFlagSet("connection", pflag.ContinueOnError)}
	f.set.StringSliceVar(&f.addresses, "addr", []string{client.DefaultAddress},
		"the gRPC addresses of coordinators ($CATCHMENT_ADDR)")
	f.set.DurationVar(&f.retryFor, "retry-for", defaultRetryFor,
		"how long to keep trying a cluster that is unavailable")
	f.security = addSecurityFlags(f.set)
	command.Flags().AddFlagSet(f.set)
	return f
}

func (f *connectionFlags) connect(extra ...client.Option) (*client.Client, error) {
	if err := daemon.FromEnvironment(f.set); err != nil {
		return nil, err
	}
	options, err := f.security.clientOptions(f.addresses)
	if err != nil {
		return nil, err
	}
	options = append(options, client.WithRetryFor(f.retryFor))
	return client.New(f.addresses, append(options, extra...)...)
}

// completeCollection offers the names of the collections to a shell. If there is an error, it offers none.
func (f *connectionFlags) completeCollection(
	command *cobra.Command, args []string, _ string,
) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	f.retryFor = 0 // the shell is waiting
	c, err := f.connect()
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	defer c.Close()

	var names []string
	schemas, _ := c.List(command.Context())
	for _, schema := range schemas {
		names = append(names, schema.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
