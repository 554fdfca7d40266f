package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/catchment/catchment/client"
)

// idSet remembers ids by 128-bit hashes. A collision is too rare to matter, and could only keep a point.
type idSet struct {
	seeds  [2]maphash.Seed
	hashes [][2]uint64
}

func newIDSet() *idSet { return &idSet{seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}} }

func (s *idSet) hash(id string) [2]uint64 {
	return [2]uint64{maphash.String(s.seeds[0], id), maphash.String(s.seeds[1], id)}
}

func (s *idSet) add(id string) { s.hashes = append(s.hashes, s.hash(id)) }

func compareHashes(a, b [2]uint64) int {
	return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1]))
}

// checkWhole refuses to sync with a file that may lack rows, since their points would be deleted.
func (s *survey) checkWhole() error {
	const refusal = "--sync needs the whole file, so nothing was loaded or deleted"
	switch {
	case s.file.Incomplete != "":
		return fmt.Errorf("%s; %s", s.file.Incomplete, refusal)
	case s.Skipped > 0:
		return fmt.Errorf("bad rows: %d; %s. Mend them, or load without --sync", s.Skipped, refusal)
	case s.good == 0:
		return errors.New("it has no points, so --sync would delete every point; if you mean that, use `catchment drop`")
	}
	return nil
}

// deleteOthers deletes the points whose ids are not in a set. It deletes none until it has listed them all.
func deleteOthers(ctx context.Context, c *client.Collection, kept *idSet) (int, error) {
	slices.SortFunc(kept.hashes, compareHashes)
	var others []string
	for p, err := range c.All(ctx) {
		if err != nil {
			return 0, fmt.Errorf("the file is loaded, but nothing was deleted; it is safe to load it again: %w", err)
		}
		if _, found := slices.BinarySearchFunc(kept.hashes, kept.hash(p.ID), compareHashes); !found {
			others = append(others, p.ID)
		}
	}
	if len(others) == 0 {
		return 0, nil
	}
	if err := c.Delete(ctx, others...); err != nil {
		return 0, fmt.Errorf("the file is loaded, but some other points remain; it is safe to load it again: %w", err)
	}
	return len(others), nil
}
