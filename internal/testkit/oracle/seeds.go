package oracle

import (
	"flag"
	"os"
	"strconv"
)

// Seeds returns how many seeds, counting from 0, a property test should try. That is normally n.
// It is about a fifth of n under -short, and n times CATCHMENT_SEEDS if that variable is set.
func Seeds(n uint64) uint64 {
	times, err := strconv.ParseUint(os.Getenv("CATCHMENT_SEEDS"), 10, 32)
	if err == nil && times > 0 {
		return n * times
	}
	short := flag.Lookup("test.short")
	if short != nil && short.Value.String() == "true" {
		return n/5 + 1
	}
	return n
}
