package catalog

import (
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

	RaiseClusterVersion *RaiseClusterVersion `json:"raise_cluster_version,omitempty"`
	SetHistory          *SetHistory          `json:"set_history,omitempty"`
	SetReverseK         *SetReverseK         `json:"set_reverse_k,omitempty"`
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
	case r.RaiseClusterVersion != nil:
		return r.RaiseClusterVersion.apply(d)
	case r.SetHistory != nil:
		return r.SetHistory.apply(d)
	case r.SetReverseK != nil:
		return r.SetReverseK.apply(d)
	}
	return status.Error(codes.InvalidArgument, "the record is empty")
}

// Apply returns the state after a record. A record that is refused still has its place in the log, so it makes a
// version too, and changes nothing else.
//
// A state may be extended only once, because the next state may append to arrays that the two share.
func (s *State) Apply(version uint64, r Record) (next *State, refusal error) {
	d := draft{State: *s}
	d.Version = version
	refusal = r.apply(&d)
	if refusal != nil {
		// The record may have made some of its changes before it was refused.
		d.State = *s
		d.Version = version
	}
	return &d.State, refusal
}

// outdated returns the refusal of a record that was planned on a state that has since changed.
func outdated(format string, args ...any) error { return status.Errorf(codes.Aborted, format, args...) }
