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

// retransmitDelay is how long TCP takes to resend a lost packet.
const retransmitDelay = 200 * time.Millisecond

// connections has every open *faultyConn as a key.
var connections sync.Map

// faultyConn is the dialling end of a connection, and injects the faults of both directions.
// As with TCP, a partition delays bytes and loses none, so they can arrive very late.
type faultyConn struct {
	net.Conn
	peer   string
	ctx    context.Context // ends when the connection is closed
	cancel context.CancelFunc
}

// Dial connects to the member of the given name. It blocks for as long as a partition separates the two.
func Dial(ctx context.Context, name, address string) (net.Conn, error) {
	if err := ordersChanged.Until(ctx, func() bool { return !partitioned(name) }); err != nil {
		return nil, err
	}
	plain, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	c := &faultyConn{Conn: plain, peer: name}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	connections.Store(c, true)
	return c, nil
}

// partitioned reports whether traffic with a peer is blocked in either direction, so that no handshake can succeed.
func partitioned(peer string) bool {
	o := orders.Load()
	return slices.Contains(o.Mute, peer) || slices.Contains(o.Deaf, peer)
}

// delay injects loss and latency, and then waits for as long as the peer is among the blocked.
func (c *faultyConn) delay(blocked func(*Orders) []string) error {
	o := orders.Load()
	if rand.Float64() < o.Loss {
		syncx.Sleep(c.ctx, retransmitDelay)
	} else if o.Delay > 0 {
		syncx.Sleep(c.ctx, rand.N(o.Delay))
	}
	return ordersChanged.Until(c.ctx, func() bool { return !slices.Contains(blocked(orders.Load()), c.peer) })
}

func (c *faultyConn) Write(p []byte) (int, error) {
	if err := c.delay(func(o *Orders) []string { return o.Mute }); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}

func (c *faultyConn) Read(p []byte) (int, error) {
	// The delay comes second, so that it also catches a read that was blocked when the fault began.
	n, readErr := c.Conn.Read(p)
	if err := c.delay(func(o *Orders) []string { return o.Deaf }); err != nil {
		return 0, err
	}
	return n, readErr
}

func (c *faultyConn) Close() error {
	c.cancel()
	connections.Delete(c)
	return c.Conn.Close()
}

func resetConnections() {
	for c := range connections.Range {
		_ = c.(*faultyConn).Close()
	}
}

// Gossip starts memberlist, over a transport that injects partitions and loss.
func Gossip(config *memberlist.Config) (*memberlist.Memberlist, error) {
	plain, err := memberlist.NewNetTransport(&memberlist.NetTransportConfig{
		BindAddrs: []string{config.BindAddr},
		BindPort:  config.BindPort,
		Logger:    config.Logger,
	})
	if err != nil {
		return nil, err
	}
	config.Transport = faultyTransport{Transport: plain}
	return memberlist.Create(config)
}

type faultyTransport struct{ memberlist.Transport }

// WriteTo drops a packet silently, as UDP would.
func (t faultyTransport) WriteTo(packet []byte, address string) (time.Time, error) {
	o := orders.Load()
	if slices.Contains(o.Mute, address) || rand.Float64() < o.Loss {
		return time.Now(), nil
	}
	return t.Transport.WriteTo(packet, address)
}

func (t faultyTransport) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	if partitioned(address) {
		return nil, errors.New("chaos: no route to host")
	}
	return t.Transport.DialTimeout(address, timeout)
}
