// Package limits states how large a request and its parts may be. The server
// refuses what is larger, and the client and the loader stay within them.
package limits

import (
	"errors"
	"fmt"
	"regexp"
	"unicode/utf8"
)

const (
	// RequestBytes is the most in a gRPC request.
	RequestBytes = 8 << 20
	// BodyBytes is the most in an HTTP one.
	BodyBytes = 16 << 20
	// Nesting is the greatest depth of messages in a request.
	Nesting = 32
	// AnswerBytes is the most in the answers to one request.
	AnswerBytes = 64 << 20

	// RequestPoints is the most points or ids in a request.
	RequestPoints = 100_000
	// BatchQueries is the most queries in a batch.
	BatchQueries = 4096
	// BatchHits is the most that their ks add up to.
	BatchHits = 500_000

	// NearestK is the greatest k of a nearest query.
	NearestK = 100_000
	// ReverseK is that of a reverse query.
	ReverseK = 1000
	// IndexedK is the greatest that a collection can keep empty balls for.
	IndexedK = 100

	// FilterBytes is the length of the longest filter.
	FilterBytes = 32 << 10
	// FilterCost is the most that CEL may estimate it to cost for one point.
	FilterCost = 1_000_000
	// GraphK is the greatest k of a graph.
	GraphK = 1000
	// TimelineK is that of a timeline.
	TimelineK = 100
	// WatchHits is the most in the answer of a watch.
	WatchHits = 10_000

	// IDBytes is the length of the longest id of a point or a request.
	IDBytes = 1024
	// Fields is the most fields of a point.
	Fields = 1024
	// FieldBytes is the most in all of them.
	FieldBytes = 64 << 10

	// Shards is the most shards of a collection.
	Shards = 4096
	// NodeReplicas is the most replicas that a cluster has for each node.
	NodeReplicas = 512
)

var name = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}$`)

// CheckName says what is wrong with the name of a collection or member, or returns nil.
func CheckName(kind, text string) error {
	if !name.MatchString(text) {
		return fmt.Errorf("%.80q is not a valid %s name: use 1 to 63 letters, digits, '_', '.' and '-', and start with neither of the last two", text, kind)
	}
	return nil
}

// CheckID says what is wrong with the id of a point, or returns nil.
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
