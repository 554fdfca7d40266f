// Package dev runs a whole cluster in one process. Its nodes and coordinator are
// the production ones, and talk over loopback.
package dev

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/syncx"
)

const anyPort = "127.0.0.1:0"

// Config describes a cluster.
type Config struct {
	// Data is the folder in which each node has a folder of its own.
	Data string
	// Listen and HTTP are the coordinator's addresses. The default is any free port.
	Listen, HTTP string
	// RESP, if set, is the coordinator's address for Redis's protocol.
	RESP string
	// Secrets and Insecure are as for any member.
	Secrets  string
	Insecure bool
	// Nodes is how many nodes bootstrap the cluster. The default is 3.
	Nodes  int
	Logger *slog.Logger
	// Adjust, if set, may change the settings of each node.
	Adjust func(*node.Config)
}

// Cluster is a running cluster. Its nodes are named n1, n2 and so on.
type Cluster struct {
	*coord.Coordinator
	config Config

	mu    sync.Mutex
	nodes map[string]*node.Node
}

// Start starts a cluster, and returns once it can serve.
func Start(ctx context.Context, config Config) (*Cluster, error) {
	config.Nodes = cmp.Or(config.Nodes, 3)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	c := &Cluster{config: config, nodes: map[string]*node.Node{}}

	// The coordinator starts first, so that the nodes have a gossip address to join.
	settings := coord.Defaults()
	settings.Config = c.memberConfig("coord")
	settings.Insecure = config.Insecure
	settings.Listen = cmp.Or(config.Listen, anyPort)
	settings.HTTP = cmp.Or(config.HTTP, anyPort)
	settings.RESP = config.RESP
	coordinator, err := coord.Start(settings)
	if err != nil {
		return nil, err
	}
	c.Coordinator = coordinator

	for i := 1; i <= config.Nodes; i++ {
		if err := c.StartNode(fmt.Sprint("n", i)); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	if err := c.Await(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Cluster) memberConfig(name string) member.Config {
	return member.Config{
		Name:    name,
		Listen:  anyPort,
		HTTP:    anyPort,
		Gossip:  anyPort,
		Secrets: c.config.Secrets,
		Logger:  c.config.Logger.With("member", name),
	}
}

// StartNode starts a new node, or restarts one that was stopped. Either way it gets new ports.
func (c *Cluster) StartNode(name string) error {
	settings := node.Defaults()
	settings.Config = c.memberConfig(name)
	settings.Data = filepath.Join(c.config.Data, name)
	settings.BootstrapExpect = c.config.Nodes
	settings.Join = []string{c.Gossip.Address()}
	for _, other := range c.Nodes() {
		settings.Join = append(settings.Join, other.Gossip.Address())
	}
	if c.config.Adjust != nil {
		c.config.Adjust(&settings)
	}
	n, err := node.Start(settings)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nodes[name] = n
	return nil
}

// StopNode stops a node without warning the others.
func (c *Cluster) StopNode(name string) error {
	c.mu.Lock()
	n := c.nodes[name]
	delete(c.nodes, name)
	c.mu.Unlock()
	if n == nil {
		return fmt.Errorf("node %s is not running", name)
	}
	return n.Close()
}

// Nodes returns the running nodes, by name.
func (c *Cluster) Nodes() map[string]*node.Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.nodes)
}

// Err returns the error of a node that has failed for good. It returns each failure only once.
func (c *Cluster) Err() error {
	for name, n := range c.Nodes() {
		select {
		case err := <-n.Failed():
			return fmt.Errorf("node %s: %w", name, err)
		default:
		}
	}
	return nil
}

// Await waits until every running member is ready, or a node has failed.
func (c *Cluster) Await(ctx context.Context) error {
	var failed, unready error
	err := syncx.Poll(ctx, 10*time.Millisecond, func() bool {
		failed = c.Err()
		unready = c.Ready()
		for _, n := range c.Nodes() {
			unready = cmp.Or(unready, n.Ready())
		}
		return failed != nil || unready == nil
	})
	if err != nil {
		return fmt.Errorf("the cluster is not ready: %w: %w", unready, err)
	}
	return failed
}

// Close stops every member.
func (c *Cluster) Close() error {
	names := slices.Collect(maps.Keys(c.Nodes()))
	errs := make([]error, len(names))
	var all sync.WaitGroup
	for i, name := range names {
		all.Go(func() { errs[i] = c.StopNode(name) })
	}
	err := c.Coordinator.Close()
	all.Wait()
	return errors.Join(append(errs, err)...)
}
