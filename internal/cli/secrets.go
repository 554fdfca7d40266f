package cli

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/transport/auth"
)

func secretsCommand() *cobra.Command {
	var hosts []string
	command := &cobra.Command{
		Use: "secrets FOLDER", Short: "Make the certificates, gossip key and first token of a cluster", Args: cobra.ExactArgs(1),
		Long:    "Fills a folder for the --secrets flag of nodes and coordinators. Run again, it renews the two certificates and keeps the rest.",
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
	command.Flags().StringSliceVar(&hosts, "host", nil, "the names and addresses that clients will use, beside localhost")
	return command
}

// security is how a command proves itself, and checks the coordinator.
type security struct {
	tls                                     bool
	authority, serverName, token, tokenFile string
}

func addSecurity(flags *pflag.FlagSet) *security {
	s := new(security)
	flags.BoolVar(&s.tls, "tls", false, "connect with TLS, trusting the system's authorities")
	flags.StringVar(&s.authority, "tls-ca", "", "connect with TLS, trusting the authority in this `FILE` ($CATCHMENT_TLS_CA)")
	flags.StringVar(&s.serverName, "tls-name", "", "the name in the coordinator's certificate, if it is not that in --addr")
	flags.StringVar(&s.token, "token", "", "the bearer token; others can see a command line, so prefer $CATCHMENT_TOKEN")
	flags.StringVar(&s.tokenFile, "token-file", "", "a `FILE` that has the token")
	return s
}

func (s *security) options(addresses []string) (options []client.Option, err error) {
	if s.token = strings.TrimSpace(s.token); s.tokenFile != "" {
		text, err := os.ReadFile(s.tokenFile)
		if s.token = strings.TrimSpace(string(text)); err != nil {
			return nil, err
		}
	}
	config := &tls.Config{ServerName: s.serverName}
	if s.authority != "" {
		text, err := os.ReadFile(s.authority)
		if config.RootCAs = x509.NewCertPool(); err != nil {
			return nil, err
		} else if !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s has no PEM certificate", s.authority)
		}
	}
	switch {
	case strings.ContainsFunc(s.token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return nil, errors.New("a token is one word of ASCII")
	case s.tls || s.authority != "" || s.serverName != "":
		options = append(options, client.WithTLS(config))
	case s.token != "" && slices.ContainsFunc(addresses, func(address string) bool { return !auth.Loopback(address) }):
		return nil, errors.New("the token would cross the network in the clear; pass --tls-ca or --tls")
	}
	return append(options, client.WithToken(s.token)), nil
}
