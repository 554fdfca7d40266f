// Package member is what a node and a coordinator have in common: their listeners,
// their gossip, their client of the cluster, and their health checks and metrics.
package member

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/internal/transport/tcp"
)

// everyInterface is what an empty address means to net.Listen: any free port, on every interface.
const everyInterface = ":0"

// Member is one process of a cluster. Join creates it, Serve and Follow start it, and Close ends it.
type Member struct {
	*Ports
	Logger  *slog.Logger
	Gossip  *gossip.Membership
	Pool    *rpc.Pool
	Cluster *cluster.Client
	Secrets *auth.Secrets
	Metrics *prometheus.Registry
	// Problems is where any part of the member reports a state that needs an operator.
	Problems *problem.Set
	Denials  *DenialLog

	// stop ends the member's background work, and work waits for it.
	stop context.CancelFunc
	work sync.WaitGroup
}

// Join opens a member's ports, and starts to look for its cluster. A node passes its id,
// its cluster identity and its server. A coordinator passes the zero value of each.
func Join(config Config, node string, identity gossip.Identity, local *rpc.Server) (*Member, error) {
	secrets, err := auth.Load(config.Secrets)
	if err != nil {
		return nil, err
	}
	if config.Insecure {
		config.Logger.Warn("running with --insecure: anyone who can reach this member can read and change everything")
	}
	m := &Member{Secrets: secrets, Metrics: prometheus.NewRegistry(), Problems: problem.NewSet(config.Logger)}
	m.Denials = &DenialLog{logger: config.Logger}
	m.Logger = config.Logger
	// A coordinator's gRPC port is for clients. A node's is for other members only.
	wrapGRPC := secrets.ForClients
	if local != nil {
		wrapGRPC = func(l net.Listener) net.Listener { return local.Listener(secrets.ForMembers(tcp.Listener(l))) }
	}
	forGRPC := Port{Flag: "--listen", Address: cmp.Or(config.Listen, everyInterface)}
	forHTTP := Port{Flag: "--http", Address: cmp.Or(config.HTTP, everyInterface)}
	m.Ports, err = m.openPorts(forGRPC, forHTTP, wrapGRPC)
	if err != nil {
		return nil, err
	}

	metadata := gossip.Metadata{
		Node:               node,
		Name:               config.Name,
		Address:            m.gossipedAddress(config),
		MaxClusterVersion:  catalog.LatestClusterVersion,
		HoldClusterVersion: config.HoldClusterVersion,
		Identity:           identity,
	}
	m.Gossip, err = gossip.Start(gossip.Config{
		Metadata:  metadata,
		Bind:      config.Gossip,
		Advertise: config.Advertise,
		Join:      config.Join,
		Secrets:   secrets,
		Logger:    config.Logger,
	})
	if err != nil {
		return nil, errors.Join(err, m.Ports.Close())
	}
	m.Pool = rpc.NewPool(m.Gossip, local, secrets.AsMember())
	m.Cluster = cluster.NewClient(m.Gossip, m.Pool, config.Logger)

	ctx, cancel := context.WithCancel(context.Background())
	m.stop = cancel
	go secrets.Follow(ctx, config.Logger)
	m.work.Go(func() { m.announceProblems(ctx) })
	m.work.Go(func() { m.reportBrokenLinks(ctx) })
	return m, nil
}

// gossipedAddress returns the gRPC address to tell other members.
func (m *Member) gossipedAddress(config Config) string {
	if config.Advertise == "" {
		return m.Address()
	}
	_, port, _ := net.SplitHostPort(m.Address())
	return ":" + port // others fill in the host that gossip advertises
}

// Follow starts to mirror the catalog, and to report the common metrics.
// The function ready returns why the member is not ready, or nil.
func (m *Member) Follow(ready func() error) {
	m.registerCommonMetrics(ready)
	go m.Cluster.Mirror()
}

// Close leaves the cluster, and closes the member's ports.
func (m *Member) Close() error {
	m.stop()
	m.work.Wait()
	m.Cluster.Close()
	m.Pool.Close()
	return errors.Join(m.Ports.Close(), m.Gossip.Close())
}
