// Package backup reads and writes backup files.
//
// A file is a line of text, "catchment backup 1", and then blocks, each with its length and its CRC-32C:
//
//	the header       JSON: the version that was backed up, and each collection's schema and layout
//	any pages        each has a collection's position in the header, and an encoded batch of its points
//	an empty block   the end of the pages
//	the trailer      the SHA-256 of all the blocks before it
//
// The CRCs find damage inside a block. The trailer finds a block that is lost, repeated or out of place.
//
// # Invariants
//
// A file is known to be whole only once [Reader.Each] has returned nil. So a restore must keep what it loads hidden
// until then. A file of an earlier format stays readable.
package backup

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/partition"
)

// Magic is how a backup of any format starts.
const Magic = "catchment backup "

const (
	// format is the number of the format that this program writes, and of the latest that it reads.
	format = 1
	// firstLine is the pattern of a file's first line, for printing and for scanning.
	firstLine = Magic + "%d\n"
)

// Header says what a backup holds.
type Header struct {
	// Version is the catalog's version at which every collection was read.
	Version     uint64       `json:"version"`
	Collections []Collection `json:"collections"`
}

// Collection describes one collection of a backup.
type Collection struct {
	Schema catalog.Schema `json:"schema"`
	// Layout lets a restore start with the same shards, so that it need not split as it loads.
	Layout partition.Layout `json:"layout"`
}
