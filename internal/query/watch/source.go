package watch

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

// Source is the collection that some watches read, together with that of their competitors if they have any.
type Source[Q any] interface {
	// Head returns the source's latest state, and a channel that is closed when that may have changed.
	Head() (Head, <-chan struct{}, error)
	// Touches returns the old and new places of the points written after version from, up to and including to.
	Touches(ctx context.Context, from, to uint64) ([]directory.Touch, error)
	// Answer evaluates each job as of a version, and fills in its Answer.
	Answer(ctx context.Context, version uint64, jobs []*Job[Q])
}

// Head is the latest state of a source.
type Head struct {
	Space spatial.Space
	// Version is the cluster's latest version. LastWrite is the last version up to that which wrote to the source.
	Version, LastWrite uint64
	// Drift bounds how far a point can be from its indexed place, at every version that can still be read.
	Drift spatial.Drift
	// Moving is true if the source may have a moving point at Version.
	Moving bool
}

// Job is one evaluation of a query at a position.
type Job[Q any] struct {
	Query Q
	Position
	Answer
}

// Answer is the result of a job.
type Answer struct {
	// Hits have their places at the job's time.
	Hits   []spatial.Hit
	Region Region
	Err    error
}
