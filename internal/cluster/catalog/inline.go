package catalog

// A small batch skips the prepare phase, and travels inside its commit record. That saves a Raft round in every group
// that it touches. The catalog keeps each group's part with the Decision, replicas apply it from their mirrors, and
// it stays until the group has copied it to its own log and proposed a Trim.
//
// Every member mirrors the catalog, so both the size of such a batch and the backlog of untrimmed ones are capped.

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
)

const (
	// MaxInlineBytes is the most that the parts of one commit record may take.
	MaxInlineBytes = 64 << 10
	// maxGroupBacklog and maxBacklog bound the InlineBytes of one group, and of all together. The first keeps a group
	// that cannot trim from using up the second.
	maxGroupBacklog = 2 << 20
	maxBacklog      = 8 << 20
	// decisionBytes is about how much a Decision takes beside its batch.
	decisionBytes = 96
)

var errInlineSizes = errors.New("the catalog has a commit record whose batch does not match its sizes")

// SetInline puts a batch in the record. It has one part, which must not be empty, for each of r.Groups.
func (r *Commit) SetInline(parts [][]byte) {
	r.parts = parts
	r.InlineSizes = make([]int, len(parts))
	for i, part := range parts {
		r.InlineSizes[i] = len(part)
	}
}

// HasRoomInline reports whether a batch of the given size, for the given groups, may travel in its commit record.
// Writers that ask at the same time can each exceed the backlog by one batch.
func (s *State) HasRoomInline(groups []uint64, size int) bool {
	if s.ClusterVersion() < ClusterVersion2 || size > MaxInlineBytes {
		return false
	}
	// A full disk takes only a few more megabytes. Batches would use those up hundreds of times sooner than plain
	// records do, and the catalog could then record neither a delete nor the move that relieves the node.
	if slices.ContainsFunc(s.Nodes, s.holdsCatalogOnFullDisk) {
		return false
	}
	for _, id := range groups {
		if g := s.Group(id); g == nil || g.InlineBytes > maxGroupBacklog {
			return false
		}
	}
	backlog := 0
	for _, g := range s.Groups {
		backlog += g.InlineBytes
	}
	return backlog <= maxBacklog
}

func (s *State) holdsCatalogOnFullDisk(n Node) bool {
	if !n.Full {
		return false
	}
	_, hosts := s.Group(GroupID).On(n.ID)
	return hosts
}

// inlineBytes returns what a decision adds to its group's InlineBytes.
func (d Decision) inlineBytes() int {
	if !d.Inline() {
		return 0
	}
	return decisionBytes + len(d.Batch)
}

// Inline reports whether the decision carries its batch. If not, the batch was prepared in the group's log.
func (d Decision) Inline() bool { return len(d.Batch) > 0 }

// Encode returns a record's entry in the log. That is its JSON, which has no newline. A commit record with a batch
// goes on with a newline and then the parts, since base64 would cost every member more than applying them does.
func (r Record) Encode() ([]byte, error) {
	entry, err := json.Marshal(r)
	if err != nil || r.Commit == nil || len(r.Commit.parts) == 0 {
		return entry, err
	}
	return bytes.Join(append([][]byte{entry, {'\n'}}, r.Commit.parts...), nil), nil
}

// decodeParts sets the parts of a record from the entry that it was decoded from.
//
// Each part is a copy. A group that cannot trim keeps its parts, and one that shared memory would keep the whole entry,
// or on a mirror the whole feed, while only the part counted towards the backlog.
func (r *Commit) decodeParts(entry []byte) error {
	if len(r.InlineSizes) == 0 {
		return nil
	}
	_, rest, _ := bytes.Cut(entry, []byte{'\n'})
	r.parts = make([][]byte, len(r.InlineSizes))
	for i, size := range r.InlineSizes {
		if size <= 0 || size > len(rest) {
			return errInlineSizes
		}
		r.parts[i] = bytes.Clone(rest[:size])
		rest = rest[size:]
	}
	if len(rest) > 0 || len(r.parts) != len(r.Groups) {
		return errInlineSizes
	}
	return nil
}
