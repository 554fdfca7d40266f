// Package fault marks the places where the chaos harness can break a process.
// Only a build with the tag "chaos" has the faults. In any other, each function
// here does the ordinary thing or nothing.
package fault

import "time"

// Point is a step at which a process can be made to crash, stall or fail.
type Point string

// The points.
const (
	Sync               Point = "sync"
	AfterPrepare       Point = "after-stage"
	BeforeCommit       Point = "before-commit"
	AfterCommit        Point = "after-commit"
	BeforeApply        Point = "before-reveal"
	AfterBeginReshard  Point = "after-prepare"
	DuringBackfill     Point = "during-seed"
	AfterBackfill      Point = "after-seed"
	AfterFinishReshard Point = "after-activate"
	AfterMove          Point = "after-move"
	AfterAdd           Point = "after-add"
	AfterPromote       Point = "after-promote"
	AfterRemove        Point = "after-remove"
)

// Orders is all that is wrong with one process. The harness sends them to its
// route /chaos, or in its variable OrdersVariable.
type Orders struct {
	// Mute has the names and gossip addresses of the members that it cannot reach,
	// and Deaf those that cannot reach it.
	Mute, Deaf []string
	// Delay is the most that a write to the network waits. Loss is the share of
	// packets that are lost, which a connection sees as a stall.
	Delay time.Duration
	Loss  float64
	// Reset breaks every connection that it has made.
	Reset bool

	SlowSync time.Duration
	FailSync bool
	// Free, if not 0, is how many bytes its disk has left.
	Free uint64

	// It dies on reaching Crash, and sleeps for StallFor on first reaching Stall.
	Crash, Stall Point
	StallFor     time.Duration
}

// OrdersVariable holds a process's first Orders, as JSON.
const OrdersVariable = "CHAOS_ORDERS"

// DurableFile lies beside Badger's folder. It says how much of Badger's newest log is
// on the disk: that file's name, and an offset in it.
const DurableFile = "durable"
