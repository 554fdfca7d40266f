package catalog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Record is an entry of the catalog's log. Exactly one field is set.
type Record struct {
	Commit *Commit `json:"commit,omitempty"`
	Abort  *Abort  `json:"abort,omitempty"`
	Trim   *Trim   `json:"trim,omitempty"`

	TightenBounds   *TightenBounds   `json:"review,omitempty"`
	Create          *Create          `json:"create,omitempty"`
	Drop            *Drop            `json:"drop,omitempty"`
	Publish         *Publish         `json:"publish,omitempty"`
	BeginReshard    *BeginReshard    `json:"prepare,omitempty"`
	FinishReshard   *FinishReshard   `json:"activate,omitempty"`
	DiscardTopology *DiscardTopology `json:"discard,omitempty"`

	Bootstrap *Bootstrap `json:"found,omitempty"`
	Register  *Register  `json:"register,omitempty"`
	Drain     *Drain     `json:"drain,omitempty"`
	Remove    *Remove    `json:"remove,omitempty"`
	Move      *Move      `json:"move,omitempty"`
	Moved     *Moved     `json:"moved,omitempty"`
}

// draft is the next State while a record is applied. It shares all that it has
// not changed with the last.
type draft struct {
	State
	ownGroups bool
}

func (r Record) apply(d *draft) error {
	switch {
	case r.Commit != nil:
		return r.Commit.apply(d)
	case r.Abort != nil:
		return r.Abort.apply(d)
	case r.Trim != nil:
		return r.Trim.apply(d)
	case r.TightenBounds != nil:
		return r.TightenBounds.apply(d)
	case r.Create != nil:
		return r.Create.apply(d)
	case r.Drop != nil:
		return r.Drop.apply(d)
	case r.Publish != nil:
		return r.Publish.apply(d)
	case r.BeginReshard != nil:
		return r.BeginReshard.apply(d)
	case r.FinishReshard != nil:
		return r.FinishReshard.apply(d)
	case r.DiscardTopology != nil:
		return r.DiscardTopology.apply(d)
	case r.Bootstrap != nil:
		return r.Bootstrap.apply(d)
	case r.Register != nil:
		return r.Register.apply(d)
	case r.Drain != nil:
		return r.Drain.apply(d)
	case r.Remove != nil:
		return r.Remove.apply(d)
	case r.Move != nil:
		return r.Move.apply(d)
	case r.Moved != nil:
		return r.Moved.apply(d)
	}
	return status.Error(codes.InvalidArgument, "the record is empty")
}

// Apply returns the state after a record. One that is refused makes a version
// too, and changes nothing else. A state may be extended only once.
func (s *State) Apply(version uint64, r Record) (next *State, refusal error) {
	d := draft{State: *s}
	d.Version = version
	if refusal = r.apply(&d); refusal != nil {
		d.State = *s
		d.Version = version
	}
	return &d.State, refusal
}

// outdated is the refusal of a record that was planned on a state that has since changed.
func outdated(format string, args ...any) error { return status.Errorf(codes.Aborted, format, args...) }

// group returns a group for changing.
func (d *draft) group(id uint64) (*Group, error) {
	i, ok := d.groupIndex(id)
	if !ok {
		return nil, outdated("group %d is gone", id)
	}
	if !d.ownGroups {
		d.Groups, d.ownGroups = slices.Clone(d.Groups), true
	}
	d.Groups[i] = new(*d.Groups[i])
	return d.Groups[i], nil
}

// collection returns a collection for changing.
func (d *draft) collection(id uint64) (*Collection, error) {
	i := slices.IndexFunc(d.Collections, func(c *Collection) bool { return c.ID == id })
	if i < 0 {
		return nil, status.Error(codes.NotFound, "the collection has been dropped")
	}
	d.Collections = slices.Clone(d.Collections)
	d.Collections[i] = new(*d.Collections[i])
	return d.Collections[i], nil
}

// without returns a copy of items that lacks those that match.
func without[T any](items []T, match func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), match)
}

// decode refuses what it does not know, since to skip it would be to compute another state.
func decode(data []byte, into any) error {
	d := json.NewDecoder(bytes.NewReader(data))
	d.DisallowUnknownFields()
	if err := d.Decode(into); err != nil {
		return fmt.Errorf("the catalog has data that this program cannot read; it may need upgrading: %w", err)
	}
	return nil
}

// DecodeRecord reads a record's JSON.
func DecodeRecord(data []byte) (r Record, err error) {
	err = decode(data, &r)
	return r, err
}

// DecodeState reads a state's JSON.
func DecodeState(data []byte) (*State, error) {
	s := new(State)
	if err := decode(data, s); err != nil {
		return nil, err
	}
	if slices.Contains(s.Groups, nil) || slices.ContainsFunc(s.Collections, func(c *Collection) bool { return c == nil || slices.Contains(c.Topologies(), nil) }) {
		return nil, status.Error(codes.DataLoss, "the catalog has an empty entry")
	}
	for _, c := range s.Collections {
		space, err := c.Space()
		for _, shape := range c.Topologies() {
			if err != nil {
				return nil, err
			} else if err := shape.build(space); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}
