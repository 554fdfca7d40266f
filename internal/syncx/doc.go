// Package syncx has the synchronization primitives that the standard library lacks: a single flight that never
// returns a stale result, a batcher of concurrent calls, a broadcast signal, sleeps and ticks that a context can end,
// and parallel loops.
package syncx
