// Package fault has the hooks through which the chaos harness injects faults into a process.
// Only a build with the tag "chaos" has the faults. In any other build, each function
// here does the ordinary thing or nothing.
package fault

import "time"

// Point is a failpoint: a step at which a process can be made to crash, stall or fail.
type Point string

// Sync is reached just before the log store syncs a transaction.
const Sync Point = "sync"

// The points in the two-phase commit of a write.
const (
	AfterPrepare Point = "after-prepare"
	BeforeCommit Point = "before-commit"
	AfterCommit  Point = "after-commit"
	BeforeApply  Point = "before-apply"
)

// The points in resharding a collection.
const (
	AfterBeginReshard  Point = "after-begin-reshard"
	DuringBackfill     Point = "during-backfill"
	AfterBackfill      Point = "after-backfill"
	AfterFinishReshard Point = "after-finish-reshard"
)

// The points in moving a replica to another node.
const (
	AfterMove    Point = "after-move"    // the catalog has recorded the move
	AfterAdd     Point = "after-add"     // the new replica is a non-voter
	AfterPromote Point = "after-promote" // the new replica is a voter
	AfterRemove  Point = "after-remove"  // the old replica has left the group
)

// Orders lists the faults that one process is to have, and replaces any earlier list. The harness
// posts it as JSON to the route /chaos, or puts it in the environment variable OrdersVariable.
type Orders struct {
	// Mute has the names and gossip addresses of the members that the process cannot send to.
	// Deaf has those that it cannot receive from.
	Mute, Deaf []string
	// Delay is the longest random delay of a read or write on a connection.
	Delay time.Duration
	// Loss is the share of packets that are lost. On a TCP connection a loss shows as a stall.
	Loss float64
	// Reset closes, once, every connection that the process has dialled.
	Reset bool

	// SlowSync is the longest random delay of a sync.
	SlowSync time.Duration
	// FailSync makes every sync fail.
	FailSync bool
	// HangSync makes every sync wait until it is unset.
	HangSync bool
	// Free, if not 0, replaces the measured free space of the disk, in bytes.
	Free uint64

	// ClockOffset is added to the wall clock. Timeouts use the monotonic clock, which a pause makes jump.
	ClockOffset time.Duration

	// The process is killed when it reaches Crash. It sleeps for StallFor when it first reaches Stall.
	Crash, Stall Point
	StallFor     time.Duration
}

// OrdersVariable is the environment variable that holds a process's first Orders, as JSON.
const OrdersVariable = "CHAOS_ORDERS"

// DurableFile lies beside Badger's folder, and records how much of its newest write-ahead log has reached the
// disk. It holds that file's name and an offset. To simulate a power cut, the harness drops what follows.
const DurableFile = "durable"
