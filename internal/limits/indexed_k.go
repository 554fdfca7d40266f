package limits

import "fmt"

// CheckIndexedK returns an error unless k can be a collection's reverse_k.
func CheckIndexedK(k int) error {
	if k < 1 || k > IndexedK {
		return fmt.Errorf("reverse_k is %d; it must be 1 to %d", k, IndexedK)
	}
	return nil
}
