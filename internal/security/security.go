// Package security holds a member's credentials.
package security

import (
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// Credentials are a member's keys. The nil value is for loopback, and has none.
type Credentials struct{}

// PeerServer returns the option for a server that other members call.
func (*Credentials) PeerServer() grpc.ServerOption { return grpc.Creds(insecure.NewCredentials()) }

// PeerClient returns the option for calling other members.
func (*Credentials) PeerClient() grpc.DialOption {
	return grpc.WithTransportCredentials(insecure.NewCredentials())
}
