package gateway

import (
	"context"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
)

// peerKey is the gRPC metadata key that carries the address of an HTTP client on the general path.
const peerKey = "http-peer"

// httpPeer is the address of an HTTP client, as a net.Addr.
type httpPeer string

func (httpPeer) Network() string  { return "tcp" }
func (p httpPeer) String() string { return string(p) }

// Peer returns the address that a call comes from, or "". For a call through a gateway it is that of the HTTP client.
func Peer(ctx context.Context) string {
	p, ok := peer.FromContext(ctx)
	if !ok {
		return ""
	}
	// Any gRPC client can send the key, so it is believed only on the connection in memory.
	forwarded := metadata.ValueFromIncomingContext(ctx, peerKey)
	if len(forwarded) > 0 && p.Addr.Network() == "bufconn" {
		return forwarded[0]
	}
	return p.Addr.String()
}
