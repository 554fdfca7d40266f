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
	"syscall"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

// floor is the free space below which no entry is stored. Badger maps its files
// into memory, so a write to a full disk would kill the process.
const floor = 128 << 20

// Config describes a Host.
type Config struct {
	Dir     string
	Network Network
	Logger  *slog.Logger
	// Failed is told, once, of an error after which the host must be closed.
	Failed func(error)
	// SnapshotRate is the most bytes a second of snapshots that it sends. 0 is no limit.
	SnapshotRate int
	// SnapshotAfter is the least growth of a log, in bytes, that calls for a
	// snapshot while writes go on.
	SnapshotAfter int
}

// Host holds one node's replicas.
type Host struct {
	config    Config
	node      string
	disk      *disk
	ctx       context.Context
	stop      context.CancelFunc
	work      sync.WaitGroup
	failOnce  sync.Once
	free      atomic.Uint64
	elections atomic.Uint64
	throttle  throttle

	mu       sync.Mutex
	replicas map[ReplicaID]*Replica
	started  syncx.Signal
}

// Open opens or creates the store in config.Dir. It starts no replica.
func Open(config Config) (*Host, error) {
	h := &Host{config: config, replicas: map[ReplicaID]*Replica{}, throttle: throttle{rate: config.SnapshotRate}}
	err := checkFolder(config.Dir)
	if err == nil {
		err = clearAbandoned(config.Dir)
	}
	if err != nil {
		return nil, err
	}
	if h.disk, err = openDisk(config.Dir, h.fail); err != nil {
		return nil, err
	}
	if err := h.identify(); err != nil {
		return nil, errors.Join(err, h.disk.close())
	}
	h.ctx, h.stop = context.WithCancel(context.Background())
	h.measure()
	h.every(1, h.measure)
	h.every(300, h.givenRoom(h.disk.reclaim))
	h.every(5, h.givenRoom(func() { h.disk.tidy(tidyAfter) }))
	h.every(2, func() {
		for _, r := range h.running() {
			r.upkeep()
		}
	})
	return h, nil
}

func (h *Host) every(beats int, do func()) {
	h.work.Go(func() {
		for syncx.Tick(h.ctx, beats) {
			do()
		}
	})
}

// givenRoom holds back work that writes new files before it frees the old ones.
func (h *Host) givenRoom(do func()) func() {
	return func() {
		if h.Free() >= 2*floor {
			do()
		}
	}
}

func (h *Host) fail(err error) { h.failOnce.Do(func() { h.config.Failed(err) }) }

func (h *Host) measure() {
	var stat syscall.Statfs_t
	if syscall.Statfs(h.config.Dir, &stat) == nil {
		h.free.Store(fault.FreeSpace(stat.Bavail * uint64(stat.Bsize)))
	}
}

// Free returns how many bytes the host's disk has free.
func (h *Host) Free() uint64 { return h.free.Load() }

// Elections returns how many its replicas have won since it was opened.
func (h *Host) Elections() uint64 { return h.elections.Load() }

func (h *Host) running() []*Replica {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Collect(maps.Values(h.replicas))
}

func (h *Host) replica(id ReplicaID) *Replica {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.replicas[id]
}

// Start runs a replica, from what is stored of it. If nothing is and it is among
// the founders, it founds the group with them. Otherwise it waits for a leader
// to add it.
func (h *Host) Start(id ReplicaID, machine Machine, founders []Member) (*Replica, error) {
	r, err := startReplica(h, id, machine, founders)
	if err != nil {
		return nil, fmt.Errorf("group %d in %s: %w", id.Group, h.config.Dir, err)
	}
	h.mu.Lock()
	h.replicas[id] = r
	h.mu.Unlock()
	h.started.Broadcast()
	return r, nil
}

// Close stops every replica. No Start or Destroy may be under way.
func (h *Host) Close() error {
	h.stop()
	for _, r := range h.running() {
		h.work.Go(r.stop)
	}
	h.work.Wait()
	return h.disk.close()
}

// recovered turns raft's panics over an unreadable log into errors.
func recovered(err *error) {
	if p := recover(); p != nil {
		cause, ok := p.(error)
		if !ok {
			panic(p)
		}
		*err = errors.Join(*err, cause)
	}
}
