// Package tag has the protobuf tags of those fields of the API that are encoded or decoded by hand.
package tag

import "google.golang.org/protobuf/encoding/protowire"

// A tag is the field's number shifted left by 3, and its wire type.
const (
	Results  = 1<<3 | byte(protowire.BytesType)    // Answers.results
	Answer   = 1<<3 | byte(protowire.BytesType)    // Result.answer
	List     = 1<<3 | byte(protowire.BytesType)    // Answer.hits and Points.points
	Version  = 2<<3 | byte(protowire.VarintType)   // Answer.version
	Entered  = 3<<3 | byte(protowire.BytesType)    // WatchEvent.entered
	Changed  = 4<<3 | byte(protowire.BytesType)    // WatchEvent.changed
	ID       = 1<<3 | byte(protowire.BytesType)    // Point.id and Hit.id
	At       = 2<<3 | byte(protowire.BytesType)    // Point.at and Hit.at, packed
	Motion   = 4<<3 | byte(protowire.BytesType)    // Point.motion
	Distance = 15<<3 | byte(protowire.Fixed64Type) // Hit.distance
)
