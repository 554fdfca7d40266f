package merge

import "math/rand/v2"

// quickselect moves the k least items to the front and returns them, in expected linear time.
func quickselect[T any](items []T, k int, less func(a, b T) bool) []T {
	random := rand.NewPCG(1, 1) // A fixed seed gives the same input the same cost and order.

	// The items before lo are among the k least, and those from hi on are not.
	lo, hi := 0, len(items)
	for lo < k && k < hi {
		// Partition around a random pivot, which is kept at the end meanwhile.
		chosen := lo + int(random.Uint64()%uint64(hi-lo))
		items[chosen], items[hi-1] = items[hi-1], items[chosen]
		border := lo
		for i := lo; i < hi-1; i++ {
			if less(items[i], items[hi-1]) {
				items[i], items[border] = items[border], items[i]
				border++
			}
		}
		items[border], items[hi-1] = items[hi-1], items[border]
		if border < k {
			lo = border + 1
		} else {
			hi = border
		}
	}
	return items[:min(k, len(items))]
}
