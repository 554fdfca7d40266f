package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// probeInterval is the pause between two calls of a probe.
	probeInterval = 600 * time.Millisecond
	// maxGap is the longest time between two successes of a probe that is not an outage.
	maxGap = 3 * time.Second
	// extraCollections are probed beside the workload's, so that the leaders of directories are on several nodes.
	extraCollections = 2
)

// probe repeats one call, and records when it succeeds.
type probe struct {
	name string

	mu        sync.Mutex
	successes []time.Duration // readings of the fairClock
	err       error
}

func (p *probe) record(now time.Duration, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err != nil {
		p.err = err
		return
	}
	p.successes = append(p.successes, now)
}

func (p *probe) lastError() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.err == nil {
		return errors.New("none; the calls were slow or never returned")
	}
	return p.err
}

// recovery returns how long after began the probe's last outage ended, or 0 if it had none.
// An outage that is still going on counts as ending now.
func (p *probe) recovery(began, now time.Duration) (recovery time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	previous := began
	for _, success := range append(slices.Clone(p.successes), now) {
		if success-previous > maxGap {
			recovery = success - began
		}
		previous = max(previous, success)
	}
	return recovery
}

// probes has a probe of writes and one of strict reads, for each collection and each way of reaching the cluster.
// Their clients have the default settings, as a user's would.
type probes struct {
	clock   *fairClock
	clients map[string]*client.Client // by the coordinators that each calls
	all     []*probe

	ctx     context.Context // ends when the probes stop
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu          sync.Mutex
	wrongAnswer error
}

// startProbes creates the extra collections, and starts to probe through each list of coordinators.
func startProbes(ctx context.Context, n *nemesis, clock *fairClock, routes [][]string) (*probes, error) {
	p := &probes{clock: clock, clients: map[string]*client.Client{}}
	p.ctx, p.cancel = context.WithCancel(ctx)
	for _, names := range routes {
		var addresses []string
		for _, name := range names {
			addresses = append(addresses, n.Member(name).Listen)
		}
		c, err := client.New(addresses)
		if err != nil {
			return nil, errors.Join(err, p.stop())
		}
		p.clients[fmt.Sprint(names)] = c
	}

	p.add(collection, nil)
	for range extraCollections {
		name := randomName(n.random)
		if err := createProbed(ctx, n.workload.clients[0], name); err != nil {
			return nil, errors.Join(err, p.stop())
		}
		p.add(name, nil)
	}
	// Every connection is made before the fault begins.
	err := until(ctx, "every probe has succeeded", func() bool {
		return !slices.ContainsFunc(p.all, func(one *probe) bool { return !one.hasSucceeded() })
	})
	if err != nil {
		return nil, errors.Join(err, p.stop())
	}
	return p, nil
}

func (p *probe) hasSucceeded() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.successes) > 0
}

func randomName(r *rand.Rand) string { return fmt.Sprintf("probed-%08x", r.Uint32()) }

// createProbed creates a collection for probes, unless it exists.
func createProbed(ctx context.Context, c *client.Client, name string) error {
	_, err := c.Create(ctx, client.Schema{Name: name, Metric: client.L2, Dimensions: 2})
	if errors.Is(err, client.ErrExists) {
		return nil
	}
	return err
}

// addNewCollection probes a collection that has to be created while the fault is in place.
func (p *probes) addNewCollection(r *rand.Rand) {
	name := randomName(r)
	p.add(name, func(ctx context.Context, c *client.Client) error { return createProbed(ctx, c, name) })
}

// add starts the probes of a collection. If setUp is not nil, each calls it until it succeeds.
func (p *probes) add(name string, setUp func(context.Context, *client.Client) error) {
	// One guard point lies in each shard of the workload's collection. Writing them again changes no answer.
	var guards []client.Point
	for i := range fillerSites {
		guards = append(guards, client.Point{ID: fmt.Sprint("g", i), At: site(i)})
	}
	for route, c := range p.clients {
		writes := &probe{name: fmt.Sprintf("writes to %s through %s", name, route)}
		reads := &probe{name: fmt.Sprintf("strict reads of %s through %s", name, route)}
		p.all = append(p.all, writes, reads)
		p.running.Go(func() {
			for setUp != nil && p.ctx.Err() == nil {
				err := setUp(p.ctx, c)
				if err == nil {
					break
				}
				writes.record(0, err)
				syncx.Sleep(p.ctx, probeInterval)
			}
			p.repeat(writes, func() error { return c.Collection(name).Put(p.ctx, guards...) })
		})
		p.running.Go(func() {
			p.repeat(reads, func() error { return p.readAll(c.Collection(name), writes.hasSucceeded()) })
		})
	}
}

// readAll makes a strict read that needs every shard. If the guard points have been written, it must find them.
func (p *probes) readAll(c *client.Collection, written bool) error {
	answer, err := c.Nearest(p.ctx, client.Query{At: []float64{0, 0}, K: 1000})
	if err == nil && written && len(answer.Hits) < fillerSites {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.wrongAnswer = fmt.Errorf("a strict read found %d points after %d were written", len(answer.Hits), fillerSites)
	}
	return err
}

func (p *probes) repeat(one *probe, call func() error) {
	for p.ctx.Err() == nil {
		err := call()
		if p.ctx.Err() == nil {
			one.record(p.clock.now(), err)
		}
		syncx.Sleep(p.ctx, probeInterval)
	}
}

// recovery returns how long after began the last outage of any probe ended, and that probe.
func (p *probes) recovery(began, now time.Duration) (longest time.Duration, slowest *probe) {
	for _, one := range p.all {
		if recovery := one.recovery(began, now); recovery >= longest {
			longest = recovery
			slowest = one
		}
	}
	return longest, slowest
}

// stop ends the probes, and returns an error if one got a wrong answer. It may be called again.
func (p *probes) stop() error {
	p.cancel()
	p.running.Wait()
	for _, c := range p.clients {
		_ = c.Close()
	}
	return p.wrongAnswer
}
