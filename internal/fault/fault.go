// Package fault marks the places where the chaos harness can break a process.
// Only a build with the tag "chaos" has the faults. In any other, each function
// here does the ordinary thing or nothing.
package fault

// Point is a step at which a process can be made to crash, stall or fail.
type Point string

// The points.
const (
	Sync          Point = "sync"
	AfterStage    Point = "after-stage"
	BeforeCommit  Point = "before-commit"
	AfterCommit   Point = "after-commit"
	BeforeReveal  Point = "before-reveal"
	AfterPrepare  Point = "after-prepare"
	DuringSeed    Point = "during-seed"
	AfterSeed     Point = "after-seed"
	AfterActivate Point = "after-activate"
	AfterMove     Point = "after-move"
	AfterAdd      Point = "after-add"
	AfterPromote  Point = "after-promote"
	AfterRemove   Point = "after-remove"
)

// Plant is a bug that can be switched on, to show that the harness catches it.
type Plant string

// The plants.
const (
	EarlyAck    Plant = "early-ack"
	LateHalo    Plant = "late-halo"
	DeposedRead Plant = "deposed-read"
	TornMove    Plant = "torn-move"
	DoubleRetry Plant = "double-retry"
)
