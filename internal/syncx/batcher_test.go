package syncx

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// batchTrial submits items to a batcher, whose batches each run until they are released or cancelled.
type batchTrial struct {
	t       *testing.T
	batcher *Batcher[string, int]
	release chan struct{}

	mu       sync.Mutex
	started  [][]int
	returned []int // negated if Do reported false
}

var testLimits = BatchLimits{Concurrent: 1, Items: 3, Wait: time.Second, Slow: time.Minute, Pause: time.Hour}

func tryBatcher(t *testing.T, scenario func(*batchTrial)) {
	synctest.Test(t, func(t *testing.T) {
		b := &batchTrial{t: t, batcher: NewBatcher[string, int](testLimits), release: make(chan struct{})}
		scenario(b)
		close(b.release)
		time.Sleep(testLimits.Wait)
		synctest.Wait()
		if len(b.batcher.queues) > 0 {
			t.Errorf("an idle batcher keeps %d keys", len(b.batcher.queues))
		}
	})
}

func (b *batchTrial) run(ctx context.Context, items []int) {
	b.mu.Lock()
	b.started = append(b.started, slices.Clone(items))
	b.mu.Unlock()
	select {
	case <-b.release:
	case <-ctx.Done():
	}
}

// submit submits items in order, each from a goroutine of its own.
func (b *batchTrial) submit(key string, items ...int) {
	for _, item := range items {
		go func() {
			if !b.batcher.Do(context.Background(), key, item, b.run) {
				item = -item
			}
			b.mu.Lock()
			defer b.mu.Unlock()
			b.returned = append(b.returned, item)
		}()
		synctest.Wait()
	}
}

// releaseOne ends the batch that started first.
func (b *batchTrial) releaseOne() {
	b.release <- struct{}{}
	synctest.Wait()
}

func (b *batchTrial) expect(started, returned string) {
	b.t.Helper()
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	slices.Sort(b.returned)
	if fmt.Sprint(b.started) != started || fmt.Sprint(b.returned) != returned {
		b.t.Errorf("%v have started and %v returned; want %s and %s", b.started, b.returned, started, returned)
	}
}

func TestItemsThatArriveDuringABatchShareTheNext(t *testing.T) {
	tryBatcher(t, func(b *batchTrial) {
		b.submit("a", 1, 2, 3)
		b.submit("other", 9)
		b.expect("[[1] [9]]", "[]")
		b.releaseOne()
		b.expect("[[1] [9] [2 3]]", "[1]")
		b.releaseOne()
		b.releaseOne()
		b.expect("[[1] [9] [2 3]]", "[1 2 3 9]")
		// No time has passed, so a lone caller after a busy spell has not waited either.
		b.submit("a", 4)
		b.expect("[[1] [9] [2 3] [4]]", "[1 2 3 9]")
	})
}

func TestABatchThatIsFullOrOldDoesNotWait(t *testing.T) {
	tryBatcher(t, func(b *batchTrial) {
		b.submit("a", 1, 2, 3, 4, 5)
		b.expect("[[1] [2 3 4]]", "[]")
		time.Sleep(testLimits.Wait)
		b.expect("[[1] [2 3 4] [5]]", "[]")
	})
}

func TestItemsRunAloneAfterASlowBatch(t *testing.T) {
	tryBatcher(t, func(b *batchTrial) {
		b.submit("a", 1)
		time.Sleep(2 * testLimits.Slow)
		b.releaseOne()
		b.submit("a", 2, 3)
		b.expect("[[1] [2] [3]]", "[1]")
		time.Sleep(testLimits.Pause)
		b.submit("a", 4, 5, 6)
		b.expect("[[1] [2] [3] [4 5 6]]", "[1]")
	})
}

func TestASlowBatchReleasesAllItsCallers(t *testing.T) {
	tryBatcher(t, func(b *batchTrial) {
		b.submit("a", 1, 2, 3, 4)
		b.releaseOne()
		time.Sleep(testLimits.Slow)
		b.expect("[[1] [2 3 4]]", "[-4 -3 1 2]")
		b.submit("a", 5, 6)
		b.expect("[[1] [2 3 4] [5] [6]]", "[-4 -3 1 2]")
	})
}

func TestACallerWhoseContextHasEndedStaysInItsBatch(t *testing.T) {
	tryBatcher(t, func(b *batchTrial) {
		b.submit("a", 1, 2)
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		ran := make(chan bool, 1)
		go func() { ran <- b.batcher.Do(ctx, "a", 3, b.run) }()
		b.expect("[[1]]", "[]")
		b.releaseOne()
		b.releaseOne()
		b.expect("[[1] [2 3]]", "[1 2]")
		if !<-ran {
			b.t.Error("an item that has run is reported as left out")
		}
	})
}

func TestEveryItemRunsOnceBeforeItsCallerReturns(t *testing.T) {
	type item struct{ key, runs int }
	batcher := NewBatcher[int, *item](BatchLimits{Concurrent: 2, Items: 5, Wait: time.Millisecond, Slow: time.Hour})
	ForEach(32, func(caller int) {
		for i := range 300 {
			own := &item{key: (caller + i) % 3}
			ran := batcher.Do(t.Context(), own.key, own, func(_ context.Context, batch []*item) {
				for _, it := range batch {
					if it.key == own.key {
						it.runs++
					}
				}
			})
			if !ran || own.runs != 1 {
				t.Errorf("an item ran %d times under its key, and Do reported %v", own.runs, ran)
			}
		}
	})
}
