package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/client"
)

// gRPC gives the code Unavailable to every failure to connect, so the functions here go by the message.

// isUnreachable reports whether an error says that nothing accepts
// connections at an address, or that its host name does not resolve.
func isUnreachable(err error) bool {
	if !errors.Is(err, client.ErrUnavailable) {
		return false
	}
	return strings.Contains(err.Error(), "Error while dialing") || strings.Contains(err.Error(), "name resolver")
}

// reach is for a command that retries for longer than most. It fails within defaultRetryFor
// if no coordinator can be reached, unless the user set --retry-for. It ignores other errors.
func (c call) reach() error {
	if c.Flags().Changed("retry-for") {
		return nil
	}
	ctx, cancel := context.WithTimeout(c.Context(), defaultRetryFor)
	defer cancel()
	_, err := c.client.List(ctx)
	if isUnreachable(err) {
		return err
	}
	return nil
}

// explainConnectionError replaces gRPC's account of a failed connection with
// one line that says what to do. It returns any other error as it is.
func explainConnectionError(err error, addresses []string) error {
	if status.Code(err) == codes.Unauthenticated {
		return fmt.Errorf("%w; pass --token-file, or set CATCHMENT_TOKEN", err)
	}
	if !errors.Is(err, client.ErrUnavailable) {
		return err
	}

	where := strings.Join(addresses, " or ")
	// gRPC quotes the underlying error at the end of its own message.
	text := strings.TrimSuffix(err.Error(), `"`)
	if strings.Contains(text, "server preface") || strings.Contains(text, "first record does not look like a TLS") {
		return fmt.Errorf("%s does not speak gRPC as expected; pass the coordinator's --listen address, "+
			"not its --http one, and --tls-ca or --tls if and only if it has --secrets", where)
	}
	if _, cause, ok := strings.Cut(text, "x509: "); ok {
		return fmt.Errorf("the certificate of %s is not trusted (%s); pass its authority with --tls-ca", where, cause)
	}
	if isUnreachable(err) {
		cause := text[strings.LastIndex(text, ": ")+len(": "):]
		return fmt.Errorf("cannot reach a coordinator at %s (%s); start one with `catchment dev`, or pass --addr",
			where, cause)
	}
	return err
}
