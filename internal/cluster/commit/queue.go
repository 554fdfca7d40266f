package commit

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

const (
	// maxBatchBytes is the most that one batch holds, unless a single request is larger.
	maxBatchBytes = 512 << 10
	// minPipelinedBytes is the least that is worth a batch of its own while the one before it is being committed.
	// Smaller requests do better to wait for each other, and to travel in one commit record.
	minPipelinedBytes = 32 << 10
	// maxQueueBytes is the size of the queue beyond which requests are refused.
	maxQueueBytes = 64 << 20
	// maxBatchDelay is the longest that a request waits for others to share its commit.
	maxBatchDelay = 2 * time.Millisecond
	// requestOverheadBytes is what a request counts for besides its points.
	requestOverheadBytes = 64
)

var errStopped = errors.New("the replica has stopped")

// request is one call of Writer.Write or Writer.Update.
type request struct {
	ctx   context.Context
	key   directory.Key
	batch shard.Batch // Its removals have ids and no places.
	asOf  uint64
	size  int

	// update is set for a conditional or partial write. Each attempt evaluates it anew, and sets either batch and
	// result, or refusal.
	update  *update.Part
	result  string
	refusal error

	// done is closed once version and err are set.
	done    chan struct{}
	version uint64
	err     error
}

func newRequest(ctx context.Context, key directory.Key, batch shard.Batch, asOf uint64) *request {
	size := batch.Size() + requestOverheadBytes
	return &request{ctx: ctx, key: key, batch: batch, asOf: asOf, size: size, done: make(chan struct{})}
}

func (r *request) isUpdate() bool { return r.update != nil }

// setRetryResult gives a retry the result of its first try. A delete is a plain write until the cluster version
// rises, so a retry may be an update although its first try was not, and stored no outcomes.
func (r *request) setRetryResult(first string, firstWasUpdate bool) {
	r.result = first
	if r.isUpdate() && !firstWasUpdate {
		r.result = r.update.EncodeResult(slices.Repeat([]update.Outcome{update.Unknown}, len(r.update.Entries)))
	}
}

// answer ends the request. It must be called exactly once.
func (r *request) answer(version uint64, err error) {
	r.version = version
	r.err = err
	close(r.done)
}

// answerCommitted answers the requests of a batch that has been committed.
func answerCommitted(requests []*request, version uint64) {
	for _, r := range requests {
		r.answer(version, r.refusal)
	}
}

func answerAll(requests []*request, version uint64, err error) {
	for _, r := range requests {
		r.answer(version, err)
	}
}

// queue holds the requests that wait for the next group commit.
type queue struct {
	// arrived is raised after each push.
	arrived syncx.Signal

	mu       sync.Mutex
	requests []*request
	bytes    int
	// callers estimates how many callers are writing: those in the last commit, and those that queued behind it.
	callers int
	stopped bool
}

// push adds a request to the queue, or answers it with the reason why it cannot.
func (q *queue) push(r *request) {
	q.mu.Lock()
	switch {
	case q.stopped:
		r.answer(0, errStopped)
	case q.bytes > maxQueueBytes:
		r.answer(0, status.Error(codes.ResourceExhausted, "too many writes are waiting; try again"))
	default:
		q.requests = append(q.requests, r)
		q.bytes += r.size
	}
	q.mu.Unlock()
	q.arrived.Broadcast()
}

// waitForBatch delays a group commit by up to maxBatchDelay, until each of the recent callers has a request in the
// queue. Callers resubmit at almost the same time. Without the delay the first would get a commit of its own, and the
// others would wait a whole round for the next. A lone caller never waits.
func (q *queue) waitForBatch(ctx context.Context) {
	ready := func() bool {
		q.mu.Lock()
		defer q.mu.Unlock()
		return len(q.requests) == 0 || len(q.requests) >= q.callers || q.bytes >= maxBatchBytes
	}
	if ready() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, maxBatchDelay)
	defer cancel()
	_ = q.arrived.Until(ctx, ready) // After the timeout, the batch leaves as it is.
}

// noteCommitted tells the queue how many requests shared the last commit.
func (q *queue) noteCommitted(requests int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.callers = requests + len(q.requests)
}

// take removes the oldest requests that fit in limit bytes. It takes the first whatever its size.
func (q *queue) take(limit int) []*request {
	return q.takePrefix(0, limit, func(*request) bool { return true })
}

// takeIfAtLeast removes a batch of the oldest requests, up to the first that is not wanted. It takes none unless they
// amount to least bytes.
func (q *queue) takeIfAtLeast(least int, wanted func(*request) bool) []*request {
	return q.takePrefix(least, maxBatchBytes, wanted)
}

func (q *queue) takePrefix(least, limit int, wanted func(*request) bool) []*request {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes < least {
		return nil
	}
	n, bytes := 0, 0
	for _, r := range q.requests {
		if (n > 0 && bytes+r.size > limit) || !wanted(r) {
			break
		}
		n++
		bytes += r.size
	}
	if bytes < least {
		return nil
	}
	taken := slices.Clone(q.requests[:n])
	q.requests = slices.Delete(q.requests, 0, n)
	q.bytes -= bytes
	return taken
}

// takeAll empties the queue.
func (q *queue) takeAll() []*request { return q.take(math.MaxInt) }

// stop makes the queue refuse all later requests.
func (q *queue) stop() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.stopped = true
}
