package points

import (
	"iter"
	"unsafe"

	"github.com/catchment/catchment/api"
)

// EncodedHit is a hit that is read in place. It shares memory with its answer.
type EncodedHit struct {
	ID       string
	Distance float64
	// Data is that of the stored point.
	Data string

	at string // 8 bytes for each coordinate
}

// Dimensions returns how many coordinates the hit has.
func (h EncodedHit) Dimensions() int { return len(h.at) / 8 }

// At returns one of the hit's coordinates.
func (h EncodedHit) At(axis int) float64 { return readDouble(h.at[8*axis:]) }

// Hits yields the hits that Answer attached to an answer, for a front end in the same process. It does not allocate.
func Hits(answer *api.Answer) iter.Seq[EncodedHit] {
	return func(yield func(EncodedHit) bool) {
		attached := answer.ProtoReflect().GetUnknown()
		rest := unsafe.String(unsafe.SliceData(attached), len(attached)) // An answer never changes once it is built.
		for rest != "" {
			// The layout is that of appendHits: the id, the place, the Data, and last the distance.
			var message string
			var hit EncodedHit
			message, rest = cutField(rest)
			hit.ID, message = cutField(message)
			hit.at, message = cutField(message)
			distanceStart := len(message) - doubleFieldBytes
			hit.Data = message[:distanceStart]
			hit.Distance = readDouble(message[distanceStart+1:])
			if !yield(hit) {
				return
			}
		}
	}
}
