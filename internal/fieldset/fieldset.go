// Package fieldset summarises which fields some points have, and of which types, in bounded memory.
// Warnings about filters rest on it.
//
// # Invariants
//
// A Set errs only towards saying that a field or a type is present. So what it says is absent is absent.
package fieldset

import (
	"hash/maphash"
	"strings"

	"github.com/catchment/catchment/internal/encoding/points"
)

const (
	// A Set lists this many names, of this total length. Any others go in its Bloom filter.
	maxNames     = 1024
	maxNameBytes = 32 << 10
	// With one hash function, this many bits still rule out most names after 40,000 have overflowed.
	overflowBits = 1 << 16

	// AnyKind is what is known of a field that may be present, with any type.
	AnyKind = points.KindText | points.KindNumber | points.KindBoolean | points.KindList
)

var seed = maphash.MakeSeed()

// Set is the fields of the points that have been added. The zero value is empty. It is not safe for concurrent use.
type Set struct {
	kinds     map[string]*points.Kind
	nameBytes int
	overflow  *[overflowBits / 64]uint64
}

// Add adds the fields of a stored point's Data.
func (s *Set) Add(data string) {
	for name, value := range points.Fields(data) {
		kinds := s.kinds[name]
		switch {
		case kinds != nil:
			*kinds |= points.KindOf(value)
		case len(s.kinds) < maxNames && s.nameBytes+len(name) <= maxNameBytes:
			// A name that overflowed once always will, since these two totals only grow.
			if s.kinds == nil {
				s.kinds = map[string]*points.Kind{}
			}
			s.kinds[strings.Clone(name)] = new(points.KindOf(value)) // The name must not keep the point alive.
			s.nameBytes += len(name)
		default:
			if s.overflow == nil {
				s.overflow = new([overflowBits / 64]uint64)
			}
			word, bit := overflowBit(name)
			s.overflow[word] |= bit
		}
	}
}

func overflowBit(name string) (word, bit uint64) {
	position := maphash.String(seed, name) % overflowBits
	return position / 64, 1 << (position % 64)
}

// Kinds returns the types that a field may have. It is 0 only if no point has the field.
func (s *Set) Kinds(name string) points.Kind {
	if kinds := s.kinds[name]; kinds != nil {
		return *kinds
	}
	if word, bit := overflowBit(name); s.overflow != nil && s.overflow[word]&bit != 0 {
		return AnyKind
	}
	return 0
}

// Field is what some points show about one name.
type Field struct {
	Name string
	// Kinds is the types that the field may have, or 0 if none of the points has it.
	Kinds points.Kind
	// Nearest is the name that was most likely meant, if Kinds is 0 and any is alike.
	Nearest string
}

// Describe returns what the set shows about a name.
func (s *Set) Describe(name string) Field {
	field := Field{Name: name, Kinds: s.Kinds(name)}
	if field.Kinds != 0 {
		return field
	}
	for candidate := range s.kinds {
		field.Nearest = nearer(name, field.Nearest, candidate)
	}
	return field
}

// Merge adds what other points show about the same name.
func (f *Field) Merge(other Field) {
	f.Kinds |= other.Kinds
	f.Nearest = nearer(f.Name, f.Nearest, other.Nearest)
}
