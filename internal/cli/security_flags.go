package cli

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/transport/auth"
)

// securityFlags has the flags with which a command authenticates itself and verifies the coordinator.
type securityFlags struct {
	tls        bool
	caFile     string
	serverName string
	token      string
	tokenFile  string
}

func addSecurityFlags(flags *pflag.FlagSet) *securityFlags {
	s := new(securityFlags)
	flags.BoolVar(&s.tls, "tls", false, "connect with TLS, trusting the system's authorities")
	flags.StringVar(&s.caFile, "tls-ca", "",
		"connect with TLS, trusting the authority in this `FILE` ($CATCHMENT_TLS_CA)")
	flags.StringVar(&s.serverName, "tls-name", "",
		"the name in the coordinator's certificate, if it differs from the one in --addr")
	flags.StringVar(&s.token, "token", "",
		"the bearer token; others can see a command line, so prefer $CATCHMENT_TOKEN")
	flags.StringVar(&s.tokenFile, "token-file", "", "a `FILE` that holds the token")
	return s
}

// clientOptions returns the options for a client of the given addresses.
func (s *securityFlags) clientOptions(addresses []string) ([]client.Option, error) {
	config, token, err := s.credentials(addresses)
	return []client.Option{client.WithTLS(config), client.WithToken(token)}, err
}

// credentials returns the settings of TLS, or nil for none, and the token with which to call some addresses.
func (s *securityFlags) credentials(addresses []string) (config *tls.Config, token string, err error) {
	token, err = s.readToken()
	if err != nil {
		return nil, "", err
	}
	if s.tls || s.caFile != "" || s.serverName != "" {
		config, err = s.tlsConfig()
		return config, token, err
	}

	isRemote := func(address string) bool { return !auth.Loopback(address) }
	if token != "" && slices.ContainsFunc(addresses, isRemote) {
		return nil, "", errors.New("the token would cross the network in the clear; pass --tls-ca or --tls")
	}
	return nil, token, nil
}

// readToken returns the token, if there is one. --token-file takes precedence over --token.
func (s *securityFlags) readToken() (string, error) {
	token := s.token
	if s.tokenFile != "" {
		text, err := os.ReadFile(s.tokenFile)
		if err != nil {
			return "", err
		}
		token = string(text)
	}
	token = strings.TrimSpace(token)
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("a token is one word of ASCII")
	}
	return token, nil
}

func (s *securityFlags) tlsConfig() (*tls.Config, error) {
	config := &tls.Config{ServerName: s.serverName}
	if s.caFile == "" {
		return config, nil
	}
	pem, err := os.ReadFile(s.caFile)
	if err != nil {
		return nil, err
	}
	config.RootCAs = x509.NewCertPool()
	if ok := config.RootCAs.AppendCertsFromPEM(pem); !ok {
		return nil, fmt.Errorf("%s has no PEM certificate", s.caFile)
	}
	return config, nil
}
