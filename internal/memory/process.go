package memory

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// MinLimit is the least limit within which a node can store anything.
const MinLimit = 128 << 20

var process atomic.Pointer[Budget]

// Process returns the budget that Install made, or nil. It is for background work that belongs to no node.
func Process() *Budget { return process.Load() }

// Install makes a budget the process's, and sets the Go runtime's memory limit to suit it, unless GOMEMLIMIT is lower.
// It measures the heap until ctx ends.
func Install(ctx context.Context, limit int64) *Budget {
	limit, heapLimit := effectiveLimits(limit, debug.SetMemoryLimit(-1))
	debug.SetMemoryLimit(heapLimit)
	b := newBudget(limit, heapLimit)
	process.Store(b)
	go b.watchHeap(ctx, heapLimit)
	return b
}

// effectiveLimits returns the limits of the process and of its heap. A lower GOMEMLIMIT lowers both. Otherwise a
// node on a large machine would report little room for its limit, and the balancer would never give it a replica.
func effectiveLimits(limit, goMemLimit int64) (process, heap int64) {
	if heapLimitFor(limit) <= goMemLimit {
		return limit, heapLimitFor(limit)
	}
	// This is the inverse of heapLimitFor.
	margin := max(minMargin, goMemLimit/(marginDivisor-1))
	return min(limit, goMemLimit+margin), goMemLimit
}

// Available returns the limit of the process's cgroup, or the machine's memory if that is less or there is none.
func Available() (int64, error) {
	machine, machineErr := memlimit.FromSystem()
	cgroup, cgroupErr := memlimit.FromCgroup()
	switch {
	case machineErr != nil && cgroupErr != nil:
		return 0, fmt.Errorf("cannot tell how much memory there is: %w", errors.Join(cgroupErr, machineErr))
	case machineErr != nil:
		return int64(cgroup), nil
	case cgroupErr != nil:
		return int64(machine), nil
	}
	return int64(min(cgroup, machine)), nil
}
