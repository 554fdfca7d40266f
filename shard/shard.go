// Package shard is the state of one shard: the points that it owns, those in
// its halo, and their recent versions. It does no networking.
//
// # Invariants
//
// At each version a shard holds exactly the collection's points that lie in its
// cover. A local answer is final only if the ball that it depends on lies
// strictly inside the cover; strictly, because a foreign point at an equal
// distance may have a smaller id. Otherwise the answer says what is left to do.
package shard

import (
	"io"
	"sync/atomic"

	"github.com/catchment/catchment/internal/codec"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// snapshotBlock is about how many bytes of points go in one block of a snapshot.
const snapshotBlock = 256 << 10

// Shard is one replica's copy of a shard. One goroutine may change it while any
// number read.
type Shard struct {
	space   spatial.Space
	options spatial.Options
	index   atomic.Pointer[spatial.Index]
}

// New returns an empty shard.
func New(space spatial.Space, options spatial.Options) *Shard {
	s := &Shard{space: space, options: options}
	s.index.Store(spatial.NewIndex(space, options))
	return s
}

// Reveal makes an encoded Batch visible from the given version on.
func (s *Shard) Reveal(version uint64, batch []byte) error {
	b, err := DecodeBatch(batch)
	if err != nil {
		return err
	}
	return s.index.Load().Apply(version, b.Remove, b.Insert)
}

// Forget gives up the versions before the given one.
func (s *Shard) Forget(version uint64) { s.index.Load().Forget(version) }

// Compact readies the shard for reads after a burst of writes.
func (s *Shard) Compact() { s.index.Load().Compact() }

// Len returns how many points the shard holds now, its halo included.
func (s *Shard) Len() int { return s.index.Load().Len() }

// View returns the shard as of a version. Every point of the collection at that
// version must lie within extent.
func (s *Shard) View(version uint64, cover partition.Cover, extent spatial.Box) (View, error) {
	points, err := s.index.Load().At(version)
	return View{points, cover, extent}, err
}

// Snapshot returns a function that writes the shard as it is now, whatever happens to it later.
func (s *Shard) Snapshot() func(io.Writer) error {
	view := s.index.Load().Latest()
	return func(w io.Writer) error {
		var block Batch
		var encoded []byte
		size := 0
		flush := func() error {
			encoded = block.Encode(encoded[:0])
			block.Insert, size = block.Insert[:0], 0
			return codec.WriteBlock(w, encoded)
		}
		for p := range view.All() {
			block.Insert, size = append(block.Insert, p), size+Size(p)
			if size < snapshotBlock {
				continue
			}
			if err := flush(); err != nil {
				return err
			}
		}
		if err := flush(); err != nil {
			return err
		}
		return codec.WriteBlock(w, nil)
	}
}

// Restore replaces the shard with a snapshot of the given version, which is
// then the oldest that can be read.
func (s *Shard) Restore(version uint64, r io.Reader) error {
	var points []spatial.Point
	err := codec.ReadBlocks(r, func(block []byte) error {
		b, err := DecodeBatch(block)
		points = append(points, b.Insert...)
		return err
	})
	if err != nil {
		return err
	}
	index, err := spatial.Load(s.space, s.options, version, points)
	if err == nil {
		s.index.Store(index)
	}
	return err
}
