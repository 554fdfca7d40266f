// Package cli is the catchment command. Results go to standard output, and everything else to standard error.
//
// Each file has one command, or one family of them. To add a command, write a function that returns
// it, list that in Command, and run `go generate ./internal/cli` to bring docs/commands.md up to date.
// A command that talks to a cluster gets its flags and its client from connected.
package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/internal/server/daemon"
)

// Command returns the root command.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use: "catchment",
		Long: "Catchment is a distributed database for points. It answers exactly what is nearest to a place,\n" +
			"and whose nearest that place would be.",
		Example: `  catchment demo
  catchment dev
  catchment load stores.csv --collection stores
  catchment nearest stores --at=2.35,48.86 -k 3`,
		Version:       daemon.Version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, command.CommandPath())
	})

	addGroup(root, "Try it",
		demoCommand(),
		devCommand(),
	)
	addGroup(root, "Data",
		loadCommand(),
		exportCommand(),
		collectionsCommand(),
		describeCommand(),
		configureCommand(),
		dropCommand(),
	)
	addGroup(root, "Single points",
		getCommand(),
		putCommand(),
		updateCommand(),
		deleteCommand(),
	)
	addGroup(root, "Queries",
		nearestCommand(),
		reverseCommand(),
		withinCommand(),
		summaryCommand(),
		graphCommand(),
		diagramCommand(),
	)
	addGroup(root, "Siting",
		sitesCommand(),
		whatIfCommand(),
	)
	addGroup(root, "Moving points",
		timelineCommand(),
		watchCommand(),
	)
	addGroup(root, "Servers",
		daemon.NodeCommand(),
		daemon.CoordCommand(),
	)
	addGroup(root, "Operations",
		statusCommand(),
		backupCommand(),
		restoreCommand(),
		salvageCommand(),
		decommissionCommand(),
		shrinkCommand(),
		secretsCommand(),
		benchCommand(),
	)
	return root
}

// addGroup adds commands that the help lists under one title.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, command := range commands {
		command.GroupID = title
		root.AddCommand(command)
	}
}
