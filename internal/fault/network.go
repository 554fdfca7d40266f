//go:build chaos

package fault

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/syncx"
)

// retransmit is how long TCP takes to make up for a lost packet.
const retransmit = 200 * time.Millisecond

var connections sync.Map

// conn is the dialling end of a connection, which suffers the faults of both
// directions. As with TCP, a partition holds bytes back and loses none, so they
// can arrive very late.
type conn struct {
	net.Conn
	peer  string
	ctx   context.Context
	close context.CancelFunc
}

// Dial connects to the member of the given name.
func Dial(ctx context.Context, name, address string) (net.Conn, error) {
	if err := ordered.Until(ctx, func() bool { return !cut(name) }); err != nil {
		return nil, err
	}
	plain, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: plain, peer: name}
	c.ctx, c.close = context.WithCancel(context.Background())
	connections.Store(c, true)
	return c, nil
}

func cut(peer string) bool {
	o := orders.Load()
	return slices.Contains(o.Mute, peer) || slices.Contains(o.Deaf, peer)
}

func (c *conn) suffer(blocked func(*Orders) []string) error {
	if o := orders.Load(); rand.Float64() < o.Loss {
		syncx.Sleep(c.ctx, retransmit)
	} else if o.Delay > 0 {
		syncx.Sleep(c.ctx, rand.N(o.Delay))
	}
	return ordered.Until(c.ctx, func() bool { return !slices.Contains(blocked(orders.Load()), c.peer) })
}

func (c *conn) Write(p []byte) (int, error) {
	if err := c.suffer(func(o *Orders) []string { return o.Mute }); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if err := c.suffer(func(o *Orders) []string { return o.Deaf }); err != nil {
		return 0, err
	}
	return n, err
}

func (c *conn) Close() error {
	c.close()
	connections.Delete(c)
	return c.Conn.Close()
}

func resetConnections() {
	for c := range connections.Range {
		_ = c.(*conn).Close()
	}
}

// Gossip starts memberlist, over a transport that obeys the orders.
func Gossip(config *memberlist.Config) (*memberlist.Memberlist, error) {
	plain, err := memberlist.NewNetTransport(&memberlist.NetTransportConfig{BindAddrs: []string{config.BindAddr}, BindPort: config.BindPort, Logger: config.Logger})
	if err != nil {
		return nil, err
	}
	config.Transport = transport{plain}
	return memberlist.Create(config)
}

type transport struct{ memberlist.Transport }

func (t transport) WriteTo(packet []byte, address string) (time.Time, error) {
	if o := orders.Load(); slices.Contains(o.Mute, address) || rand.Float64() < o.Loss {
		return time.Now(), nil
	}
	return t.Transport.WriteTo(packet, address)
}

func (t transport) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	if cut(address) {
		return nil, errors.New("chaos: no route to host")
	}
	return t.Transport.DialTimeout(address, timeout)
}
