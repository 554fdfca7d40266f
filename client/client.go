// Package client calls a Catchment cluster from Go.
//
// A [Client] is safe for concurrent use, and a program needs only one. Small queries
// and Puts that many goroutines make at the same moment are sent as one batch.
//
// # Errors and retries
//
// A call that finds the cluster unavailable or busy is retried on the next address,
// until its context ends or [WithRetryFor] runs out. Every attempt at a write has
// the same request id, so the write is applied once.
//
// A coordinator that freezes is given up after about 3 seconds. Connections are renewed
// about every 2 minutes, so clients spread to the coordinators that are added behind a name.
//
// Test an error with errors.Is, against [ErrInvalid] and the other Err variables. A
// write that fails may have happened, in whole or in part, if and only if its error
// is also [ErrOutcomeUnknown].
package client

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// DefaultAddress is where `catchment dev` listens.
const DefaultAddress = "127.0.0.1:7700"

// Client is a connection to a cluster's coordinators.
type Client struct {
	coordinators []*coordinator
	roundRobin   atomic.Uint32 // counts calls, to spread them over the coordinators
	retryFor     time.Duration
	written      writtenVersion
	// batchers has a *batcher for each set of requests that can share a batch. See batcherFor.
	batchers sync.Map
}

// New returns a client of the coordinators at some host:port addresses. It connects when first used.
func New(addresses []string, options ...Option) (*Client, error) {
	if len(addresses) == 0 {
		return nil, errors.New("a client needs the address of at least one coordinator")
	}
	for _, address := range addresses {
		if strings.HasPrefix(address, "http://") || strings.HasPrefix(address, "https://") {
			return nil, fmt.Errorf("%q is a URL; give the host and port of a coordinator's gRPC, such as %s",
				address, DefaultAddress)
		}
	}

	s := settings{retryFor: defaultRetryFor, maxConnectionAge: defaultMaxConnectionAge}
	for _, option := range options {
		option(&s)
	}

	c := &Client{retryFor: s.retryFor}
	// A random start keeps short-lived programs from all calling the first address.
	c.roundRobin.Store(rand.Uint32())
	for _, address := range addresses {
		one, err := newCoordinator(address, &s)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("address %q: %w", address, err), c.Close())
		}
		one.written = &c.written
		c.coordinators = append(c.coordinators, one)
	}
	return c, nil
}

// Close ends the client's connections, and the calls in progress.
func (c *Client) Close() (err error) {
	for _, one := range c.coordinators {
		err = errors.Join(err, one.close())
	}
	return err
}

// nextConn picks a coordinator in round-robin order. It passes over those that are known to be
// down and the one that has just failed, which may be nil, unless that leaves none.
func (c *Client) nextConn(failed *coordinator) *coordinator {
	first := int(c.roundRobin.Add(1) % uint32(len(c.coordinators)))
	for i := range c.coordinators {
		conn := c.coordinators[(first+i)%len(c.coordinators)]
		if conn != failed && !conn.down() {
			return conn
		}
	}
	return c.coordinators[first]
}
