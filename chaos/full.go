package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/fault"
)

// fillAllDisks fills every disk in stages. Reads must work in each, and deletes in all but the last.
// What is refused must name the disk.
func fillAllDisks(ctx context.Context, n *nemesis) error {
	c, err := client.New([]string{n.Member("c1").Listen}, client.WithRetryFor(0))
	if err != nil {
		return err
	}
	defer c.Close()
	name := randomName(n.random)
	if err := createProbed(ctx, n.workload.clients[0], name); err != nil {
		return err
	}
	points := c.Collection(name)
	put := func() error { return points.Put(ctx, client.Point{ID: "a", At: site(0)}) }
	remove := func() error { return points.Delete(ctx, "a") }
	read := func() error {
		_, err := c.Collection(collection).Nearest(ctx, client.Query{At: site(0), K: 1000})
		return err
	}

	for _, stage := range []struct {
		free    uint64
		deletes bool
	}{{free: 300 << 20, deletes: true}, {free: 100 << 20, deletes: true}, {free: 20 << 20}} {
		n.inject(ctx, n.nodes, func(o *fault.Orders) { o.Free = stage.free })
		if err := n.awaitFreeSpace(ctx, stage.free); err != nil {
			return err
		}
		awaitDelete := awaitRefusal
		if stage.deletes {
			awaitDelete = awaitSuccess
		}
		putErr := awaitRefusal(ctx, "an insert", put)
		deleteErr := awaitDelete(ctx, "a delete", remove)
		readErr := awaitSuccess(ctx, "a strict read", read)
		if err := errors.Join(putErr, deleteErr, readErr, n.checkAlive()); err != nil {
			return fmt.Errorf("with %d MiB free: %w", stage.free>>20, err)
		}
	}
	return nil
}

func (n *nemesis) awaitFreeSpace(ctx context.Context, free uint64) error {
	return until(ctx, "every node has measured its disk", func() bool {
		status, err := n.workload.clients[0].Status(ctx)
		for _, node := range status.GetNodes() {
			if uint64(node.GetFreeBytes()) != free {
				return false
			}
		}
		return err == nil
	})
}

func awaitSuccess(ctx context.Context, what string, call func() error) error {
	return awaitOutcome(ctx, what+" succeeds", call, func(err error) bool { return err == nil })
}

func awaitRefusal(ctx context.Context, what string, call func() error) error {
	return awaitOutcome(ctx, what+" is refused because of the disk", call, func(err error) bool {
		return err != nil && strings.Contains(err.Error(), "the disk")
	})
}

// awaitOutcome repeats a call until its error is as wanted, for at most twice the recoveryBound.
func awaitOutcome(ctx context.Context, what string, call func() error, wanted func(error) bool) error {
	ctx, cancel := context.WithTimeout(ctx, 2*recoveryBound)
	defer cancel()
	var last error
	err := until(ctx, what, func() bool {
		last = call()
		return wanted(last)
	})
	if err != nil {
		return errors.Join(err, last)
	}
	return nil
}
