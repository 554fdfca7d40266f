package balancer

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// retryDelay is how long a job that has failed still counts as running, which keeps it from being started again.
const retryDelay = time.Second

// job identifies work that outlasts a round.
type job struct {
	kind string
	// id is that of the group that moves, or of the collection that is resharded or swept.
	id uint64
	// version is that of a move's record, since a later move of the same group is another job.
	version uint64
}

const (
	kindMove    = "move"
	kindReshard = "reshard"
	kindSweep   = "sweep"
)

func moveJob(group, version uint64) job { return job{kind: kindMove, id: group, version: version} }
func reshardJob(collection uint64) job  { return job{kind: kindReshard, id: collection} }
func sweepJob(collection uint64) job    { return job{kind: kindSweep, id: collection} }

// jobs runs jobs in the background.
type jobs struct {
	logger *slog.Logger
	all    sync.WaitGroup

	mu      sync.Mutex
	cancels map[job]context.CancelFunc // of those that are running
	failed  []job
}

func (s *jobs) start(ctx context.Context, j job, do func(context.Context) error) {
	ctx, cancel := context.WithCancel(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cancels == nil {
		s.cancels = map[job]context.CancelFunc{}
	}
	s.cancels[j] = cancel
	s.all.Go(func() {
		defer cancel()
		err := do(ctx)
		if err != nil && ctx.Err() == nil {
			s.logger.Warn("a job has failed, and will be planned again", "job", j.kind, "id", j.id, "error", err)
			syncx.Sleep(ctx, retryDelay)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.cancels, j)
		if err != nil {
			s.failed = append(s.failed, j)
		}
	})
}

// poll returns the jobs that are running, and those that have failed since the last poll.
func (s *jobs) poll() (running map[job]bool, failed []job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	running = map[job]bool{}
	for j := range s.cancels {
		running[j] = true
	}
	failed = s.failed
	s.failed = nil
	return running, failed
}

// cancel tells a job to stop, if it is still running.
func (s *jobs) cancel(j job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if cancel, ok := s.cancels[j]; ok {
		cancel()
	}
}

func (s *jobs) wait() { s.all.Wait() }
