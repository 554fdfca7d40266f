package member

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/transport/auth"
)

// Config describes a member.
type Config struct {
	Name string
	// Listen, HTTP and Gossip are where it listens for gRPC, HTTP and gossip. Port 0 picks a free port.
	Listen, HTTP, Gossip string
	// Advertise is the host at which others reach it, if that is not the one that it listens on.
	Advertise string
	// Join has the gossip addresses of other members.
	Join []string
	// Secrets is the path of a folder of secrets. Without one, Insecure must be set to listen beyond loopback.
	Secrets  string
	Insecure bool
	// HoldClusterVersion, unless it is 0, keeps the cluster version from rising above it while this member runs.
	HoldClusterVersion int
	Logger             *slog.Logger
}

// Check says what is wrong with c, or returns nil. It is given the addresses of any other ports, or "" for none.
func (c Config) Check(others ...string) error {
	if c.HoldClusterVersion < 0 || c.HoldClusterVersion > catalog.LatestClusterVersion {
		return fmt.Errorf("--hold-cluster-version is %d; use a version from 1 to %d, or 0 for no hold",
			c.HoldClusterVersion, catalog.LatestClusterVersion)
	}
	if c.Secrets != "" && c.Insecure {
		return errors.New("pass --secrets or --insecure, not both")
	}
	if c.Secrets == "" && !c.Insecure {
		others = slices.DeleteFunc(others, func(address string) bool { return address == "" })
		for _, address := range append(others, c.Listen, c.HTTP, c.Gossip) {
			if !auth.Loopback(address) {
				return fmt.Errorf("others can reach the address %q, "+
					"and there is no TLS, token or gossip key to keep them out; "+
					"pass --secrets with a folder from `catchment secrets`, or --insecure", address)
			}
		}
	}
	return limits.CheckName("member", c.Name)
}
