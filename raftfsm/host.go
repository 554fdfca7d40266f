package raftfsm

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/catchment/catchment/internal/syncx"
)

// The periods of a host's background work, in ticks of syncx.TickInterval.
const (
	freeSpaceTicks   = 1
	maintenanceTicks = 2
	compactionTicks  = 5
	valueLogGCTicks  = 300
)

// Config describes a Host.
type Config struct {
	Dir     string
	Network Network
	Logger  *slog.Logger
	// Failed is called, at most once, with an error after which the host must be closed.
	Failed func(error)
	// SnapshotRate limits the snapshots that the host sends, in bytes a second. 0 is no limit.
	SnapshotRate int
	// SnapshotAfter is the least growth of a log, in bytes, that triggers a
	// snapshot while writes go on.
	SnapshotAfter int
	// CoalesceHeartbeats, if set, reports whether the host may send one heartbeat for all its groups. That lets it hold
	// thousands of idle groups. It must report false while any other host may be of the first release.
	CoalesceHeartbeats func() bool

	measureDisk func(dir string) (free uint64, err error) // only tests set it
}

// Host holds one node's replicas.
type Host struct {
	config          Config
	node            string
	disk            *disk
	ctx             context.Context // ends when the host is closed
	stop            context.CancelFunc
	background      sync.WaitGroup
	failOnce        sync.Once
	free            atomic.Uint64
	allowance       atomic.Int64  // what is left of fullDiskAllowance
	stalled         atomic.Bool   // see stall.go
	ticks           atomic.Uint64 // counted by tickReplicas
	localReplies    syncx.Signal  // raised every localReplyTicks
	votesInFlight   atomic.Int64
	elections       atomic.Uint64
	failovers       atomic.Uint64
	snapshotLimiter rateLimiter

	mu             sync.Mutex
	replicas       map[ReplicaID]*Replica
	replicaStarted syncx.Signal
}

// Open opens or creates the store in config.Dir. It starts no replica.
func Open(config Config) (*Host, error) {
	if config.measureDisk == nil {
		config.measureDisk = measureDisk
	}
	if err := checkFolder(config.Dir); err != nil {
		return nil, err
	}
	if err := clearAbandoned(config.Dir); err != nil {
		return nil, err
	}
	if err := checkSpaceToOpen(config); err != nil {
		return nil, err
	}
	h := &Host{
		config:          config,
		replicas:        map[ReplicaID]*Replica{},
		snapshotLimiter: rateLimiter{rate: config.SnapshotRate},
	}
	var err error
	h.disk, err = openDisk(config.Dir, h.fail)
	if err != nil {
		return nil, err
	}
	if err := h.loadNodeID(); err != nil {
		return nil, errors.Join(err, h.disk.close())
	}

	h.ctx, h.stop = context.WithCancel(context.Background())
	h.allowance.Store(fullDiskAllowance)
	h.measureFreeSpace()
	h.disk.awaitSpace = h.awaitWriteSpace
	h.background.Go(h.watchDisk)
	h.background.Go(h.tickReplicas)
	h.every(freeSpaceTicks, h.measureFreeSpace)
	h.every(valueLogGCTicks, h.ifSpaceAllows(h.disk.collectValueLog))
	h.every(compactionTicks, h.ifSpaceAllows(func() { h.disk.compact(compactAfterIdle) }))
	h.every(maintenanceTicks, func() {
		for _, r := range h.running() {
			r.log.evictCache()
			r.snapshotIfDue()
		}
	})
	return h, nil
}

// every runs a task periodically, until the host is closed.
func (h *Host) every(ticks int, task func()) {
	h.background.Go(func() {
		for syncx.Tick(h.ctx, ticks) {
			task()
		}
	})
}

// fail reports the host's first fatal error to its owner.
func (h *Host) fail(err error) { h.failOnce.Do(func() { h.config.Failed(err) }) }

// Elections returns how many elections the host's replicas have won since it was opened.
func (h *Host) Elections() uint64 { return h.elections.Load() }

func (h *Host) running() []*Replica {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Collect(maps.Values(h.replicas))
}

// replica returns a running replica, or nil.
func (h *Host) replica(id ReplicaID) *Replica {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.replicas[id]
}

// Start runs a replica from its stored state. If it has none and is one of the founders, it
// bootstraps the group with them as the voters. Any other new replica waits for a leader to add it.
func (h *Host) Start(id ReplicaID, machine Machine, founders []Member) (*Replica, error) {
	r, err := startReplica(h, id, machine, founders)
	if err != nil {
		return nil, fmt.Errorf("group %d in %s: %w", id.Group, h.config.Dir, err)
	}
	h.mu.Lock()
	h.replicas[id] = r
	h.mu.Unlock()
	h.replicaStarted.Broadcast()
	return r, nil
}

// Close stops every replica, and closes the store. No Start or Destroy may be under way.
func (h *Host) Close() error {
	h.stop()
	for _, r := range h.running() {
		h.background.Go(r.stop)
	}
	h.background.Wait()
	return h.disk.close()
}
