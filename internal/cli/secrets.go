package cli

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/internal/transport/auth"
)

func secretsCommand() *cobra.Command {
	var hosts []string
	command := &cobra.Command{
		Use:   "secrets FOLDER",
		Short: "Make the certificates, gossip key and first token of a cluster",
		Args:  cobra.ExactArgs(1),
		Long: "Fills a folder for the --secrets flag of nodes and coordinators. " +
			"Run again, it renews the two certificates and keeps the rest.",
		Example: "  catchment secrets /etc/catchment --host db.example.com",
		RunE: func(command *cobra.Command, args []string) error {
			if err := auth.Generate(args[0], hosts); err != nil {
				return err
			}
			fmt.Fprintf(command.ErrOrStderr(), "Give members --secrets %s, and clients --tls-ca %s --token-file %s\n",
				args[0], filepath.Join(args[0], auth.ClientCA), filepath.Join(args[0], auth.AdminToken))
			return nil
		},
	}
	command.Flags().StringSliceVar(&hosts, "host", nil,
		"the names and addresses that clients will use, besides localhost")
	return command
}
