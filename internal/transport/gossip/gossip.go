// Package gossip tells members where the others are, through memberlist.
//
// It is only an address book. Who holds what is in the catalog, and nothing is
// decided on gossip's word that a member is alive.
//
// # Invariants
//
// A member that belongs to one cluster never lists a member of another.
package gossip

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/auth"
)

const (
	// eagerJoin is how often a member asks its seeds at first, and rejoin how often
	// later. Memberlist alone does not mend a long partition.
	eagerJoin = 100 * time.Millisecond
	rejoin    = 3 * time.Second
	// seedWait is how long a member waits for a seed that does not answer, before it acts on what it knows.
	seedWait = 3 * time.Second
)

// Metadata is what a member says of itself. Its JSON must fit in 512 bytes.
type Metadata struct {
	// Node is a node's id. A coordinator has none.
	Node    string `json:"i,omitempty"`
	Name    string `json:"n"`
	Address string `json:"a,omitempty"`
	Started int64  `json:"s"`
	Identity
}

// Config describes a member.
type Config struct {
	Metadata Metadata
	// Bind is the address to gossip on. Advertise, if set, is the host at which
	// others reach this member.
	Bind, Advertise string
	Join            []string
	Secrets         *auth.Secrets
	Logger          *slog.Logger
}

// Membership is one member's view of the others.
type Membership struct {
	// Signal is raised when any card changes.
	syncx.Signal
	list    *memberlist.Memberlist
	address string
	logger  *slog.Logger
	stop    context.CancelFunc
	unheard atomic.Int64 // seeds that are still waited for

	mu      sync.Mutex
	self    Metadata
	alive   map[string]Metadata // by the name in memberlist
	latest  map[string]Metadata // the last card of each node, alive or not
	refused map[string]bool
}

// Start begins to gossip. A card's address with no host gets the advertised one.
func Start(config Config) (*Membership, error) {
	bind, err := net.ResolveTCPAddr("tcp", config.Bind)
	if err != nil {
		return nil, fmt.Errorf("the gossip address: %w", err)
	}
	b := &Membership{logger: config.Logger, self: config.Metadata, alive: map[string]Metadata{}, latest: map[string]Metadata{}, refused: map[string]bool{}}
	b.self.Started = time.Now().UnixNano()
	c := memberlist.DefaultLANConfig()
	// Memberlist ignores a known name at a new address, so each start has its own.
	c.Name = fmt.Sprintf("%s/%x", b.self.Name, b.self.Started)
	if c.BindPort, c.AdvertisePort = bind.Port, bind.Port; bind.IP != nil && !bind.IP.IsUnspecified() {
		c.BindAddr = bind.IP.String()
	}
	if config.Advertise != "" {
		ip, err := net.ResolveIPAddr("ip", config.Advertise)
		if err != nil {
			return nil, fmt.Errorf("the advertised host: %w", err)
		}
		c.AdvertiseAddr = ip.String()
	}
	c.TCPTimeout, c.Logger = 2*time.Second, slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug)
	c.EnableCompression = false // cards are too short to gain from it
	if keys := config.Secrets.Gossip(); keys != nil {
		if c.Keyring, err = memberlist.NewKeyring(keys, keys[0]); err != nil {
			return nil, err
		}
	}
	c.Delegate, c.Events, c.Alive = (*delegate)(b), (*delegate)(b), (*delegate)(b)
	if b.list, err = fault.Gossip(c); err != nil {
		return nil, fmt.Errorf("cannot gossip on %s: %w", config.Bind, err)
	}
	b.address = b.list.LocalNode().Address() // only now, since each Swear writes to that node
	var ctx context.Context
	ctx, b.stop = context.WithCancel(context.Background())
	if c.Keyring != nil {
		go followKeys(ctx, config.Secrets, c.Keyring)
	}
	b.unheard.Store(int64(len(config.Join)))
	for _, seed := range config.Join {
		go b.keepJoining(ctx, seed)
	}
	return b, nil
}

func (b *Membership) keepJoining(ctx context.Context, seed string) {
	heard := sync.OnceFunc(func() {
		b.unheard.Add(-1)
		b.Broadcast()
	})
	defer time.AfterFunc(seedWait, heard).Stop()
	for interval, complaint := eagerJoin, time.Now().Add(3*seedWait); ; {
		if _, err := b.list.Join([]string{seed}); err == nil {
			heard()
		} else if len(b.Members()) < 2 && time.Now().After(complaint) {
			complaint = time.Now().Add(time.Minute)
			b.logger.Warn("cannot join; the seed may be down, or have other gossip keys", "seed", seed, "error", err)
		}
		if !syncx.Sleep(ctx, interval) {
			return
		}
		if limit := rejoin; b.Cluster() != "" || interval < limit/4 {
			interval = min(interval*5/4, limit)
		}
	}
}

// SeedsContacted reports whether every seed has said what it knows, or has had time to.
func (b *Membership) SeedsContacted() bool { return b.unheard.Load() == 0 }

// Address returns where this member gossips.
func (b *Membership) Address() string { return b.address }

// Close stops gossiping, with a word to the others.
func (b *Membership) Close() error {
	b.stop()
	_ = b.list.Leave(250 * time.Millisecond) // they will notice anyway
	return b.list.Shutdown()
}

// Self returns this member's card.
func (b *Membership) Self() Metadata {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.self
}

// Cluster returns the id of this member's cluster, or "" while it has none.
func (b *Membership) Cluster() string { return b.Self().Cluster }

// SetIdentity changes this member's allegiance.
func (b *Membership) SetIdentity(a Identity) {
	b.mu.Lock()
	b.self.Identity = a
	b.mu.Unlock()
	_ = b.list.UpdateNode(time.Millisecond) // it spreads after the wait has ended, too
}

// ours reports whether a card may be of this member's cluster. The caller holds b.mu.
func (b *Membership) ours(c Metadata) bool {
	return c.Cluster == "" || b.self.Cluster == "" || c.Cluster == b.self.Cluster
}

// Locate returns a node's name and last known address.
func (b *Membership) Locate(node string) (name, address string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.latest[node].Name, b.latest[node].Address
}

// Alive reports whether a node is thought to be.
func (b *Membership) Alive(node string) bool {
	return slices.ContainsFunc(b.Members(), func(c Metadata) bool { return c.Node == node })
}

// Members returns the members that are thought to be alive, in order of name.
func (b *Membership) Members() (cards []Metadata) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, c := range b.alive {
		if b.ours(c) && (c.Node == "" || b.latest[c.Node].Started == c.Started) {
			cards = append(cards, c)
		}
	}
	slices.SortFunc(cards, func(x, y Metadata) int { return strings.Compare(x.Name, y.Name) })
	return cards
}

// delegate is a Book as memberlist sees it.
type delegate Membership

func (d *delegate) NodeMeta(int) []byte {
	meta, _ := json.Marshal((*Membership)(d).Self())
	return meta
}

func (*delegate) NotifyMsg([]byte)                {}
func (*delegate) GetBroadcasts(int, int) [][]byte { return nil }
func (*delegate) LocalState(bool) []byte          { return nil }
func (*delegate) MergeRemoteState([]byte, bool)   {}
func (d *delegate) NotifyJoin(n *memberlist.Node) { d.NotifyUpdate(n) }

func (d *delegate) NotifyAlive(n *memberlist.Node) error {
	var c Metadata
	if err := json.Unmarshal(n.Meta, &c); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if (*Membership)(d).ours(c) {
		return nil
	}
	if !d.refused[c.Name] {
		d.refused[c.Name] = true
		d.logger.Warn("refusing a member of another cluster", "member", c.Name, "address", n.Address(), "cluster", c.Cluster)
	}
	return fmt.Errorf("%s belongs to cluster %s", c.Name, c.Cluster)
}

func (d *delegate) NotifyUpdate(n *memberlist.Node) {
	var c Metadata
	if json.Unmarshal(n.Meta, &c) != nil {
		return
	}
	if host, port, err := net.SplitHostPort(c.Address); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		c.Address = net.JoinHostPort(n.Addr.String(), port)
	}
	defer d.Broadcast()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.alive[n.Name] = c
	// A clock may have been set back, so a card also wins once the newer one has died.
	last := d.latest[c.Node]
	if _, lives := d.alive[fmt.Sprintf("%s/%x", last.Name, last.Started)]; c.Node != "" && (c.Started >= last.Started || !lives) {
		d.latest[c.Node] = c
	}
}

func (d *delegate) NotifyLeave(n *memberlist.Node) {
	defer d.Broadcast()
	d.mu.Lock()
	defer d.mu.Unlock()
	gone := d.alive[n.Name]
	delete(d.alive, n.Name)
	for _, c := range d.alive {
		if c.Node != "" && c.Node == gone.Node && d.latest[c.Node].Started == gone.Started {
			d.latest[c.Node] = c
		}
	}
}
