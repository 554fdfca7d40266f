package catalog

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// draft is the next State while a record is being applied.
//
// It is copy-on-write: it shares everything with the previous state, which others are reading. So a record must
// change a node, a group or a collection only through the edit methods, and must replace a slice, not write to it.
type draft struct {
	State
	// groupsCopied is true once Groups is the draft's own array. A commit edits many groups, and copies it once.
	groupsCopied bool
}

// newID returns an id for a group or a collection.
func (d *draft) newID() uint64 {
	d.LastID++
	return d.LastID
}

// editGroup replaces a group by a shallow copy, and returns the copy.
func (d *draft) editGroup(id uint64) (*Group, error) {
	i, ok := d.groupIndex(id)
	if !ok {
		return nil, outdated("group %d is gone", id)
	}
	if !d.groupsCopied {
		d.Groups = slices.Clone(d.Groups)
		d.groupsCopied = true
	}
	d.Groups[i] = new(*d.Groups[i])
	return d.Groups[i], nil
}

// editCollection replaces a collection by a shallow copy, and returns the copy.
func (d *draft) editCollection(id uint64) (*Collection, error) {
	i := slices.IndexFunc(d.Collections, func(c *Collection) bool { return c.ID == id })
	if i < 0 {
		return nil, status.Error(codes.NotFound, "the collection has been dropped")
	}
	d.Collections = slices.Clone(d.Collections)
	d.Collections[i] = new(*d.Collections[i])
	return d.Collections[i], nil
}

// editNode copies the list of nodes, and returns a node of the copy, or nil.
func (d *draft) editNode(id string) *Node {
	i := slices.IndexFunc(d.Nodes, func(n Node) bool { return n.ID == id })
	if i < 0 {
		return nil
	}
	d.Nodes = slices.Clone(d.Nodes)
	return &d.Nodes[i]
}
