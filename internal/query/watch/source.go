package watch

import (
	"context"
	"errors"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/spatial"
)

// History is the recent versions of the collection that some watches read, together with those of the collection of
// their competitors if they have any.
type History interface {
	// Head returns the latest state, and a channel that is closed when that may have changed.
	Head() (Head, <-chan struct{}, error)
	// Writes returns the first page of what was written after version from, up to and including to.
	Writes(ctx context.Context, from, to uint64) (Page, error)
	// Find returns the stored points of a version, given the place at which each is indexed then.
	Find(ctx context.Context, version uint64, ids []string, places [][]float64) ([]spatial.Point, error)
}

// Page is the writes of a range of versions.
type Page struct {
	cluster.WritePage
	// Competitors has the writes of the same versions to the collection of the competitors.
	Competitors []directory.Write
}

// Source is a history that can answer queries.
type Source[Q any] interface {
	History
	// Answer evaluates each job as of a version, and fills in its Answer.
	Answer(ctx context.Context, version uint64, jobs []*Job[Q])
	// Plan returns a query in the form that a forecast takes, as of a position, without its span of time.
	// Its sources read under ctx. The error may be [ErrNoForecast] or [ErrNoOrigin].
	Plan(ctx context.Context, q Q, at Position) (timeline.Request, error)
}

var (
	// ErrNoForecast says that a query cannot be forecast at present, so that its watch must poll.
	ErrNoForecast = errors.New("the query cannot be forecast")
	// ErrNoOrigin says that the point which a query asks from does not exist.
	ErrNoOrigin = errors.New("the point to ask from does not exist")
)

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

	// rewritten has those hits of the previous answer that the job's version wrote, and that are hits no more.
	rewritten map[string]*rewrite
}

// Answer is the result of a job.
type Answer struct {
	Space spatial.Space
	// Hits are as they are stored, with their ranks and distances at the job's time.
	Hits   []spatial.Hit
	Region Region
	// Filter is that of the query's hits, or nil.
	Filter *filter.Filter
	// ByRank is true if the hits are the first in some order from the query's place, within the scope of Region.Sight.
	// It is false for a reverse query.
	ByRank bool
	Err    error
}
