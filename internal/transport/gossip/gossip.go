// Package gossip tells members where the others are, and what each announces of itself, through memberlist.
// It also has the rules by which new nodes bootstrap a cluster: see [Identity].
//
// Gossip is eventually consistent, so it is mostly an address book. Who holds what is in the catalog, and no answer
// or write depends on gossip's word that a member is alive.
//
// # Invariants
//
// A member that belongs to one cluster never lists a member of another.
package gossip

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/auth"
)

const (
	// tcpTimeout bounds an exchange of the whole member list, such as a join.
	tcpTimeout = 2 * time.Second
	// leaveTimeout is how long a member that is stopping waits for its farewell to be sent.
	leaveTimeout = 250 * time.Millisecond
)

// Config describes a member.
type Config struct {
	Metadata Metadata
	// Bind is the address to gossip on.
	Bind string
	// Advertise, if set, is the host at which others reach this member.
	Advertise string
	// Join has the seeds: the gossip addresses of some members.
	Join    []string
	Secrets *auth.Secrets
	Logger  *slog.Logger
}

// Membership is one member's view of the others.
type Membership struct {
	// Signal is raised when a member joins, leaves or changes its metadata, and when a seed has been contacted.
	syncx.Signal

	list    *memberlist.Memberlist
	address string
	logger  *slog.Logger
	stop    context.CancelFunc
	// pendingSeeds counts the seeds that have neither answered nor timed out.
	pendingSeeds atomic.Int64
	// unconfirmedSince is since when ProposeIdentity, which owns it, has seen nodes of a cluster that do not answer.
	unconfirmedSince time.Time

	mu   sync.Mutex
	self Metadata
	// alive has the processes that memberlist takes to be alive, by processName. For a few seconds after a member
	// crashes and restarts, it has both the old process and the new.
	alive map[string]Metadata
	// current has the latest process of each node, alive or not, by node id.
	current map[string]Metadata
	// departed has the coordinators that have lately left or stopped answering, by processName.
	departed map[string]departure
	// refused has the names of the members of other clusters that have been logged.
	refused map[string]bool
	// foreignCluster is the cluster of the node that was last refused, and foreignSeen is when.
	foreignCluster string
	foreignSeen    time.Time
}

func newMembership(self Metadata, logger *slog.Logger) *Membership {
	return &Membership{
		logger:   logger,
		self:     self,
		alive:    map[string]Metadata{},
		current:  map[string]Metadata{},
		departed: map[string]departure{},
		refused:  map[string]bool{},
	}
}

// Start begins to gossip, and to contact the seeds. It does not wait for them.
func Start(config Config) (*Membership, error) {
	config.Metadata.Started = time.Now().UnixNano()
	m := newMembership(config.Metadata, config.Logger)
	settings, err := memberlistConfig(config, delegate{m})
	if err != nil {
		return nil, err
	}
	m.list, err = fault.Gossip(settings)
	if err != nil {
		return nil, fmt.Errorf("cannot gossip on %s: %w", config.Bind, err)
	}
	// The address is read once, here, because a later read would race with SetIdentity's update of the local node.
	m.address = m.list.LocalNode().Address()

	ctx, stop := context.WithCancel(context.Background())
	m.stop = stop
	if settings.Keyring != nil {
		go followKeys(ctx, config.Secrets, settings.Keyring)
	}
	m.pendingSeeds.Store(int64(len(config.Join)))
	for _, seed := range config.Join {
		go m.keepJoining(ctx, seed)
	}
	return m, nil
}

func memberlistConfig(config Config, d delegate) (*memberlist.Config, error) {
	c := memberlist.DefaultLANConfig()
	c.Name = config.Metadata.processName()
	c.TCPTimeout = tcpTimeout
	c.Logger = slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug)
	c.EnableCompression = false // the messages are too short to gain from it
	c.Delegate = d
	c.Events = d
	c.Alive = d

	bind, err := net.ResolveTCPAddr("tcp", config.Bind)
	if err != nil {
		return nil, fmt.Errorf("the gossip address: %w", err)
	}
	c.BindPort = bind.Port
	c.AdvertisePort = bind.Port
	if bind.IP != nil && !bind.IP.IsUnspecified() {
		c.BindAddr = bind.IP.String()
	}
	if config.Advertise != "" {
		ip, err := net.ResolveIPAddr("ip", config.Advertise)
		if err != nil {
			return nil, fmt.Errorf("the advertised host: %w", err)
		}
		c.AdvertiseAddr = ip.String()
	}
	if keys := config.Secrets.Gossip(); keys != nil {
		c.Keyring, err = memberlist.NewKeyring(keys, keys[0])
		if err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Address returns where this member gossips.
func (m *Membership) Address() string { return m.address }

// Close tells the others that this member is leaving, and stops gossiping.
func (m *Membership) Close() error {
	m.stop()
	_ = m.list.Leave(leaveTimeout) // if they do not hear, their probes find out
	return m.list.Shutdown()
}

// Self returns this member's metadata.
func (m *Membership) Self() Metadata {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.self
}

// Cluster returns the id of this member's cluster, or "" while it has none.
func (m *Membership) Cluster() string { return m.Self().Cluster }

// SetIdentity announces a new identity for this member.
func (m *Membership) SetIdentity(identity Identity) {
	m.mu.Lock()
	m.self.Identity = identity
	m.mu.Unlock()
	// The timeout only bounds the wait. The update stays queued, and spreads after it.
	_ = m.list.UpdateNode(time.Millisecond)
}
