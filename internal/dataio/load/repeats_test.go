package load

import (
	"hash/maphash"
	"slices"
	"strconv"
	"testing"
)

func TestRepeatsAreFoundInMemoryAndOnDisk(t *testing.T) {
	const ids = 2 * hashBins * binBytes / 8
	h := &idHashes{seed: maphash.MakeSeed()}
	defer h.close()
	add := func(n int) {
		if err := h.add(strconv.Itoa(n)); err != nil {
			t.Fatal(err)
		}
	}
	add(5)
	for n := range ids {
		add(n)
	}
	add(7)
	add(ids - 1)
	var got []uint64
	for bin := range hashBins {
		repeats, err := h.repeated(bin)
		if got = append(got, repeats...); err != nil {
			t.Fatal(err)
		}
	}
	want := []uint64{h.of("5"), h.of("7"), h.of(strconv.Itoa(ids - 1))}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) || h.size == 0 {
		t.Errorf("found %x, not %x, with %d bytes on disk", got, want, h.size)
	}
}
