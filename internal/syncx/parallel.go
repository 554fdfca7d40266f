package syncx

import (
	"cmp"
	"sync"
)

// maxWorkers is the most goroutines that one ForEach runs.
const maxWorkers = 64

// ForEach calls do for 0 to n-1, several at a time, and waits for them all.
// The calling goroutine is one of the workers, so a single item starts no goroutine.
func ForEach(n int, do func(i int)) {
	workers := min(n, maxWorkers)
	work := func(first int) {
		for i := first; i < n; i += workers {
			do(i)
		}
	}
	var others sync.WaitGroup
	for first := 1; first < workers; first++ {
		others.Go(func() { work(first) })
	}
	work(0)
	others.Wait()
}

// TryEach is ForEach for work that can fail. It returns the error of the least i that failed.
func TryEach(n int, do func(i int) error) error {
	errs := make([]error, n)
	ForEach(n, func(i int) { errs[i] = do(i) })
	return cmp.Or(errs...)
}
