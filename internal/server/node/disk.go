package node

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/raftfsm"
)

const (
	// handOverTicks is the pause between two attempts of a node with a full disk to give up its leaderships.
	handOverTicks = 2
	// handOverTimeout bounds one such attempt.
	handOverTimeout = 2 * time.Second
)

// reportDisk keeps the node's problems up to date with the state of its disk, until the node is closed.
func (n *Node) reportDisk() {
	for syncx.Tick(n.ctx, 1) {
		fault := n.host.DiskFault()
		free := n.host.Free()
		_, wasNearlyFull := n.Problems.Get(problem.DiskNearlyFull)

		var stalled, full, nearlyFull string
		if errors.Is(fault, raftfsm.ErrDiskStalled) {
			stalled = fmt.Sprintf("writes to %s do not finish, so this node takes no part in its groups", n.config.Data)
		}
		if errors.Is(fault, raftfsm.ErrDiskFull) {
			full = fmt.Sprintf("%s has %d MiB free, so this node stores almost nothing", n.config.Data, free>>20)
		} else if diskFull(free, n.config.DiskReserve, wasNearlyFull) {
			nearlyFull = fmt.Sprintf("%s has %d MiB free, and --disk-reserve is %d MiB",
				n.config.Data, free>>20, n.config.DiskReserve>>20)
		}
		n.Problems.Update(problem.DiskStalled, stalled)
		n.Problems.Update(problem.DiskFull, full)
		n.Problems.Update(problem.DiskNearlyFull, nearlyFull)
	}
}

// diskFull reports whether a disk is within its reserve. One that was stays so until it has an eighth more
// than its reserve, so that it does not flap at the limit.
func diskFull(free, reserve uint64, wasFull bool) bool {
	if wasFull {
		return free < reserve+reserve/8
	}
	return free < reserve
}

// lacksRoom reports whether the catalog should list the node as nearly full.
func (n *Node) lacksRoom(listedAsFull bool) bool {
	// The reserve may have been set below the level at which the host stops storing.
	return diskFull(n.host.Free(), n.config.DiskReserve, listedAsFull) || n.diskIsFull()
}

func (n *Node) diskIsFull() bool { return errors.Is(n.host.DiskFault(), raftfsm.ErrDiskFull) }

// handOverWhileFull gives the node's leaderships to others for as long as its disk is full, until the node is closed.
// The balancer cannot be left to do that: it may be running on this node, and unable to record anything.
func (n *Node) handOverWhileFull() {
	wasFull := false
	for syncx.Tick(n.ctx, handOverTicks) {
		// Waiting one round lets other disks that have filled at the same moment be noticed too.
		full := n.diskIsFull()
		if full && wasFull {
			n.handOverToNodesWithRoom()
		}
		wasFull = full
	}
}

func (n *Node) handOverToNodesWithRoom() {
	led := slices.DeleteFunc(n.runningReplicas(), func(r *replica) bool { return !r.raft.Leading() })
	if len(led) == 0 {
		return
	}
	view := n.Cluster.View(n.ctx, n.Cluster.Latest())
	ctx, cancel := context.WithTimeout(n.ctx, handOverTimeout)
	defer cancel()
	var all sync.WaitGroup
	for _, r := range led {
		if candidates := successors(view, r.raft.Status().Voters); candidates != nil {
			all.Go(func() { _ = r.raft.HandOver(ctx, candidates) }) // the next round tries again
		}
	}
	all.Wait()
}

// successors returns the voters that can store entries, in random order, or nil unless they are a majority.
// With fewer, no leader could commit. This one then stays, and serves reads without needing to write.
func successors(view cluster.View, voters []raftfsm.Member) []raftfsm.Member {
	var able []raftfsm.Member
	for _, m := range voters {
		if view.Reports[m.Node].CanStore() {
			able = append(able, m)
		}
	}
	if len(able) <= len(voters)/2 {
		return nil
	}
	rand.Shuffle(len(able), func(i, j int) { able[i], able[j] = able[j], able[i] })
	return able
}
