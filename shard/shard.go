// Package shard is the state of one shard: the points that it owns, those in
// its halo, and their recent versions. It does no networking.
//
// # Invariants
//
// At each version a shard holds exactly the collection's points that lie in its
// cover. A local answer is final only if the ball that it depends on lies
// strictly inside the cover; strictly, because a foreign point at an equal
// distance may have a smaller id. Otherwise the answer says what is left to do.
//
// # Filters
//
// The package imports internal/filter because an [Ask] carries its filter as CEL
// text, which is the only form that can be sent between processes. The shard
// compiles that text, and applies it during the search.
package shard

import (
	"io"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// pageBytes is about how many bytes of points go in one page of a scan or snapshot.
const pageBytes = 256 << 10

// Shard is one replica's copy of a shard. One goroutine may change it while any
// number read.
type Shard struct {
	space     spatial.Space
	index     atomic.Pointer[spatial.Index]
	changes   atomic.Uint64
	questions atomic.Uint64
	recent    recent
	fields    fieldSummary

	optionsMu sync.Mutex // held while the index is replaced, so that the new one misses no change of options
	options   spatial.Options
}

// New returns an empty shard.
func New(space spatial.Space, options spatial.Options) *Shard {
	s := &Shard{space: space, options: options}
	s.index.Store(spatial.NewIndex(space, options))
	return s
}

// SetReverseK changes the greatest k that reverse queries are indexed for. See [spatial.Index.SetReverseK].
// It is safe to call while the shard is read and changed.
func (s *Shard) SetReverseK(k int) {
	s.optionsMu.Lock()
	defer s.optionsMu.Unlock()
	s.options.ReverseK = k
	s.index.Load().SetReverseK(k)
}

// Space returns the space of the shard's points.
func (s *Shard) Space() spatial.Space { return s.space }

// Apply makes an encoded Batch visible from the given version on.
func (s *Shard) Apply(version uint64, batch []byte) error {
	b, err := DecodeBatch(batch)
	if err != nil {
		return err
	}
	s.changes.Add(uint64(len(b.Remove) + len(b.Insert)))
	s.recent.recordPlaces(min(len(b.Insert), recentPlaces), func(i int) []float64 { return b.Insert[i].At })
	err = s.index.Load().Apply(version, b.Remove, b.Insert)
	s.fields.noteInserted(b.Insert)
	return err
}

// Changes returns how many removals and insertions have been applied.
func (s *Shard) Changes() uint64 { return s.changes.Load() }

// Questions returns how many requests the shard has answered.
func (s *Shard) Questions() uint64 { return s.questions.Load() }

// Forget gives up the versions before the given one.
func (s *Shard) Forget(version uint64) { s.index.Load().Forget(version) }

// Compact merges the shard's runs, which makes reads faster after a burst of writes.
func (s *Shard) Compact() { s.index.Load().Compact() }

// Len returns how many points the shard holds now, its halo included.
func (s *Shard) Len() int { return s.index.Load().Len() }

// View returns the shard as of a version. The spread must hold the whole collection at that version.
func (s *Shard) View(version uint64, cover partition.Cover, spread Spread) (View, error) {
	points, err := s.index.Load().At(version)
	if spread.Extent == nil {
		// The collection has never had a point, so any box holds them all.
		spread.Extent = make(spatial.Box, 2*s.space.Width())
	}
	return View{shard: s, points: points, cover: cover, spread: spread}, err
}

// Snapshot returns a function that writes the shard as it is now, whatever happens to it later.
func (s *Shard) Snapshot() func(io.Writer) error {
	view := s.index.Load().Latest()
	return func(w io.Writer) error {
		for page := range paginate(view, func(spatial.Vec) bool { return true }) {
			if err := codec.WriteBlock(w, page); err != nil {
				return err
			}
		}
		return codec.WriteBlock(w, nil)
	}
}

// paginate yields the points that it is told to keep, as encoded batches. Each
// is valid until the next.
func paginate(view spatial.View, keep func(spatial.Vec) bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var page Batch
		var encoded []byte
		size := 0
		for p, v := range view.All() {
			if !keep(v) {
				continue
			}
			page.Insert = append(page.Insert, p)
			size += Size(p)
			if size < pageBytes {
				continue
			}
			encoded = page.Encode(encoded[:0])
			if !yield(encoded) {
				return
			}
			page.Insert = page.Insert[:0]
			size = 0
		}
		yield(page.Encode(encoded[:0]))
	}
}

// Restore replaces the shard with a snapshot of the given version, which is
// then the oldest that can be read.
func (s *Shard) Restore(version uint64, r io.Reader) error {
	index, err := spatial.LoadPages(s.space, spatial.Options{}, version, readPages(r))
	if err != nil {
		return err
	}
	s.optionsMu.Lock()
	defer s.optionsMu.Unlock()
	index.SetReverseK(s.options.ReverseK)
	s.index.Store(index)
	return nil
}
