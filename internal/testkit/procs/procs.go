// Package procs runs a cluster as real processes on loopback, for the chaos harness, the benchmarks and tests.
//
// On Linux, the processes die with the program that started them.
package procs

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// readinessInterval is how often Await asks a member whether it is ready.
const readinessInterval = 20 * time.Millisecond

// Cluster is a set of processes. Nodes are named n1, n2 and so on, and coordinators c1, c2 and so on.
type Cluster struct {
	// Programs is the folder that has the programs node and coord.
	Programs string
	// Folder is where the members' data and logs go.
	Folder string
	// NodeFlags are added to each node's command.
	NodeFlags []string
	// NodesServeClients gives each node the ports for clients too.
	NodesServeClients bool

	mu      sync.Mutex
	members map[string]*Member
	// portLocks has a listener on the first port of each block that the cluster has reserved.
	portLocks []io.Closer
}

// Member returns the member that has a name. The first call for a name gives it ports, and does not start it.
func (c *Cluster) Member(name string) *Member {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m, ok := c.members[name]; ok {
		return m
	}
	addresses := c.Ports(5)
	m := &Member{
		Name:         name,
		Listen:       addresses[0],
		HTTP:         addresses[1],
		Gossip:       addresses[2],
		ClientListen: addresses[3],
		ClientHTTP:   addresses[4],
		Data:         filepath.Join(c.Folder, name),
		Log:          filepath.Join(c.Folder, name+".log"),
		cluster:      c,
	}
	if c.members == nil {
		c.members = map[string]*Member{}
	}
	c.members[name] = m
	return m
}

// Start starts some members, and waits until they are ready.
func (c *Cluster) Start(ctx context.Context, names ...string) error {
	for _, name := range names {
		if err := c.Member(name).Start(); err != nil {
			return err
		}
	}
	return c.Await(ctx, names...)
}

// Await waits until some members are ready. It fails, with the end of a member's log, if that member exits first.
func (c *Cluster) Await(ctx context.Context, names ...string) error {
	for _, name := range names {
		m := c.Member(name)
		var unready error
		// If ctx ends, the last answer explains more than the context's error would.
		_ = syncx.Poll(ctx, readinessInterval, func() bool {
			_, unready = m.Request(ctx, http.MethodGet, "/readyz", "")
			return unready == nil || !m.Running()
		})
		if unready != nil {
			return fmt.Errorf("%s is not ready: %w\n%s", name, unready, m.Tail())
		}
	}
	return nil
}

// Close kills every member, and frees the cluster's ports.
func (c *Cluster) Close() {
	for _, m := range c.members {
		m.Kill()
	}
	closeAll(c.portLocks)
}
