package shard

import (
	"io"
	"iter"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Bytes returns about how much memory the shard holds, in the two parts that [spatial.Index.Bytes] describes.
func (s *Shard) Bytes() (runs, rest int) { return s.index.Load().Bytes() }

// readPages yields the points of each page of a snapshot. An error is the last thing that it yields.
func readPages(r io.Reader) iter.Seq2[[]spatial.Point, error] {
	return func(yield func([]spatial.Point, error) bool) {
		for {
			block, err := codec.ReadBlock(r)
			if err != nil {
				yield(nil, err)
				return
			}
			if len(block) == 0 {
				return
			}
			page, err := DecodeBatch(block)
			if !yield(page.Insert, err) || err != nil {
				return
			}
		}
	}
}
