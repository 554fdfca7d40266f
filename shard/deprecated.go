package shard

import "github.com/catchment/catchment/spatial"

// Reveal is the former name of [Shard.Apply].
//
// Deprecated: Use [Shard.Apply].
func (s *Shard) Reveal(version uint64, batch []byte) error { return s.Apply(version, batch) }

// Strays is the former name of [View.Drifted].
//
// Deprecated: Use [View.Drifted].
func (v View) Strays(most int) []spatial.Point { return v.Drifted(most) }
