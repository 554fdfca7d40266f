package coord

import (
	"context"
	"errors"

	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/transport/gossip"
)

// Config describes a coordinator.
type Config struct {
	member.Config
	FrontendConfig
}

// Defaults returns the settings that a coordinator has unless it is told otherwise.
func Defaults() Config { return Config{FrontendConfig: DefaultFrontend()} }

// Coordinator is a running coordinator: a member that has a front end, and no data.
type Coordinator struct {
	*member.Member
	Frontend *Frontend
	// stop ends joinCluster.
	stop context.CancelFunc
}

// Start begins to serve. Until the coordinator has found its cluster, it refuses requests as unavailable.
func Start(config Config) (*Coordinator, error) {
	if err := config.Check(config.RESP); err != nil {
		return nil, err
	}
	m, err := member.Join(config.Config, "", gossip.Identity{}, nil)
	if err != nil {
		return nil, err
	}
	frontend, err := StartFrontend(m, m.Ports, config.FrontendConfig)
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	m.Follow(frontend.Ready)

	ctx, stop := context.WithCancel(context.Background())
	c := &Coordinator{Member: m, Frontend: frontend, stop: stop}
	go c.joinCluster(ctx)
	return c, nil
}

// joinCluster joins the first cluster that gossip tells of.
func (c *Coordinator) joinCluster(ctx context.Context) {
	// This fails only if the coordinator is closed first.
	_ = c.Gossip.Until(ctx, func() bool {
		if next, found := c.Gossip.ProposeIdentity(0); found {
			c.Gossip.SetIdentity(next)
		}
		return c.Gossip.Cluster() != ""
	})
}

// Ready says why the coordinator cannot serve, or returns nil.
func (c *Coordinator) Ready() error { return c.Frontend.Ready() }

// Drain refuses new requests, and waits for those under way. It cuts them off if ctx ends first.
func (c *Coordinator) Drain(ctx context.Context) { c.Frontend.Drain(ctx) }

// Failed returns a channel that never receives, since a coordinator has nothing that can fail for good.
func (*Coordinator) Failed() <-chan error { return nil }

// Close stops the coordinator at once.
func (c *Coordinator) Close() error {
	c.stop()
	return errors.Join(c.Frontend.Close(), c.Member.Close())
}
