// Package limits states how large a request and its parts may be. The server refuses
// anything larger, and the client and the loader stay within these limits.
package limits

import (
	"errors"
	"fmt"
	"regexp"
	"unicode/utf8"
)

const (
	// RequestBytes is the maximum size of a gRPC request.
	RequestBytes = 8 << 20
	// BodyBytes is the maximum size of the body of an HTTP request. The largest polygon fits, at full precision.
	BodyBytes = 32 << 20
	// Nesting is the maximum depth of nested messages in a request.
	Nesting = 32
	// AnswerBytes is the maximum total size of the answers to one request.
	AnswerBytes = 64 << 20

	// RequestPoints is the maximum number of points or ids in a request.
	RequestPoints = 100_000
	// BatchQueries is the maximum number of queries in a batch.
	BatchQueries = 4096
	// BatchHits is the maximum sum of k over the queries of a batch.
	BatchHits = 500_000

	// NearestK is the maximum k of a nearest query.
	NearestK = 100_000
	// ReverseK is the maximum k of a reverse query.
	ReverseK = 1000
	// IndexedK is the maximum k for which a collection can keep empty balls.
	IndexedK = 100

	// FilterBytes is the maximum length of a filter.
	FilterBytes = 32 << 10
	// FilterCost is the maximum cost of a filter for one point, as CEL estimates it.
	FilterCost = 1_000_000
	// GraphK is the maximum k of a graph.
	GraphK = 1000
	// TimelineK is the maximum k of a timeline.
	TimelineK = 100
	// WatchHits is the maximum number of hits in the answer of a watch.
	WatchHits = 10_000
	// Sites is the maximum number of sites in one request.
	Sites = 100
	// SitingPlaces is the maximum number of stores, and of candidates, in a sites or whatif request.
	SitingPlaces = 1_000_000

	// IDBytes is the maximum length of the id of a point or a request.
	IDBytes = 1024
	// Fields is the maximum number of fields of a point.
	Fields = 1024
	// FieldBytes is the maximum encoded size of all of a point's fields.
	FieldBytes = 64 << 10
	// ListItems is the maximum length of a list in a field.
	ListItems = 1024

	// Shards is the maximum number of shards of a collection.
	Shards = 4096
	// NodeReplicas is the number of a cluster's replicas, for each of its nodes, at which it takes no new collection.
	NodeReplicas = 4096
)

// ErrAnswerTooLarge is the error for answers of over AnswerBytes.
var ErrAnswerTooLarge = fmt.Errorf("the answer has over %d MiB; ask for fewer hits", AnswerBytes>>20)

var namePattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}$`)

// CheckName returns an error if text is not a valid name. The kind, such as "collection" or
// "member", is for the message.
func CheckName(kind, text string) error {
	if !namePattern.MatchString(text) {
		return fmt.Errorf("%.80q is not a valid %s name: "+
			"use 1 to 63 letters, digits, '_', '.' and '-', and start with neither of the last two", text, kind)
	}
	return nil
}

// CheckID returns an error if id is not a valid id for a point.
func CheckID(id string) error {
	switch {
	case id == "":
		return errors.New("the id is empty")
	case len(id) > IDBytes:
		return fmt.Errorf("the id has %d bytes; the limit is %d", len(id), IDBytes)
	case !utf8.ValidString(id):
		return fmt.Errorf("the id %q is not valid UTF-8", id)
	}
	return nil
}

// Zones is the greatest number of zones in one request.
const Zones = 10_000

// CheckZoneCount returns an error unless a request can have so many zones.
func CheckZoneCount(n int) error {
	if n == 0 || n > Zones {
		return fmt.Errorf("there are %d; there must be 1 to %d", n, Zones)
	}
	return nil
}
