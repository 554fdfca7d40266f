//go:build !chaos

package fault

import (
	"context"
	"net"
	"net/http"
	"time"

	"github.com/hashicorp/memberlist"
)

// At is called when the process reaches a failpoint. An error simulates the failure of that step.
func At(Point) error { return nil }

// Committed is called when Badger, in dir, has committed a transaction. The flag says whether it syncs its writes.
func Committed(string, bool) {}

// Dial connects to the member of the given name.
func Dial(ctx context.Context, _, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

// FreeSpace returns how many bytes a disk is taken to have free.
func FreeSpace(measured uint64) uint64 { return measured }

// Gossip starts memberlist.
func Gossip(config *memberlist.Config) (*memberlist.Memberlist, error) {
	return memberlist.Create(config)
}

// Mount adds the route by which the harness sets the faults.
func Mount(*http.ServeMux) {}

// WallClock returns the time of day. Code that stores a time, or sends one to another member, reads it here.
func WallClock() time.Time { return time.Now() }

// Sometimes reports false. In a chaos build it is true at random, so that small tests take the paths of large loads.
func Sometimes() bool { return false }
