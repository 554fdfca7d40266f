package catalog

// This file is the catalog's part in two-phase commit.
//
// The leader of a directory group runs the protocol. First it prepares a batch in every group that the batch
// touches, where the batch is durable but invisible. Then it proposes a Commit. That record is the commit point,
// and its index is the batch's MVCC version. There is no commit message to the participants: each sees the decision
// in its node's mirror of the catalog, and applies its prepared batches in order of version.
//
// A leader that does not know the outcome of an attempt, or that has just been elected, proposes an Abort. The log
// orders the two records, and the first one wins. Aborts need no list: an attempt that is at or before its group's
// LastDecided, and that has no Decision, was aborted.
//
// Decisions would pile up, so each group copies its own to its log, and then proposes a Trim.
//
// A small batch is not prepared, and is part of its Commit. See inline.go.

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Attempt identifies one try at committing a batch: by which directory group, in which of its Raft terms, and
// which try of that term.
//
// Group 0 is for backfill. Its attempts number the parts of a new group's backfill, and the zero Attempt marks
// their end.
type Attempt struct {
	Group uint64 `json:"group"`
	Term  uint64 `json:"term"`
	Seq   uint64 `json:"seq"`
}

// Compare orders the attempts of one group from the earliest to the latest.
func (a Attempt) Compare(b Attempt) int {
	return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Term, b.Term), cmp.Compare(a.Seq, b.Seq))
}

// Decision says that an attempt was committed at a version.
type Decision struct {
	Version uint64  `json:"version"`
	Attempt Attempt `json:"attempt"`
	// Batch is the group's part of the batch, if that was inside the commit record.
	Batch []byte `json:"batch,omitempty"`
}

// Decided reports whether an attempt has been committed, or never will be.
func (s *State) Decided(a Attempt) bool {
	g := s.Group(a.Group)
	if g == nil {
		// A group that has been removed can commit nothing more. One with a later id is just not in this state yet.
		return a.Group <= s.LastID
	}
	return a.Compare(g.LastDecided) <= 0
}

// After returns the group's commits after a version, which must not be below g.TrimmedThrough.
func (g *Group) After(version uint64) []Decision {
	i := len(g.Commits)
	for i > 0 && g.Commits[i-1].Version > version {
		i--
	}
	return g.Commits[i:]
}

// addCommit records a decision in a group of a draft.
func (g *Group) addCommit(decision Decision) {
	g.LastCommit = decision.Version
	g.InlineBytes += decision.inlineBytes()
	// This may write to an array that earlier states share. That is safe, since none reads past its own length.
	g.Commits = append(g.Commits, decision)
}

// Commit makes a batch visible. The batch must be in the record, or already be prepared in every one of Groups.
type Commit struct {
	Attempt Attempt `json:"attempt"`
	// Previous is the LastCommit of the attempt's directory group when the batch was planned.
	Previous uint64 `json:"previous"`
	// Epoch is the collection's Epoch when the batch was planned.
	Epoch  uint64   `json:"epoch"`
	Groups []uint64 `json:"groups"`
	// Extent is a box around the batch's points. It may be nil if the collection's extent already holds them.
	Extent spatial.Box `json:"extent,omitempty"`
	Bounds TimeBounds  `json:"outlook,omitzero"`
	// EndsOnlyPlaces says that the batch has a point with more than a place, and that its collection had none.
	EndsOnlyPlaces bool `json:"ends_only_places,omitempty"`
	// InlineSizes has the size of each of parts, which SetInline sets.
	InlineSizes []int `json:"inline_sizes,omitempty"`

	parts [][]byte
}

func (r *Commit) apply(d *draft) error {
	directory, err := d.editGroup(r.Attempt.Group)
	if err != nil {
		return err
	}
	collection, err := d.editCollection(directory.Collection)
	if err != nil {
		return err
	}
	// Either an Abort came first, and participants may have dropped the batch, or this record is a duplicate.
	if r.Attempt.Compare(directory.LastDecided) <= 0 {
		return outdated("the attempt is already decided")
	}
	// The batch removes each point from the place that the directory had for it. If another batch has committed
	// since, those places may be wrong. This also fences a deposed leader.
	if r.Previous != directory.LastCommit {
		return outdated("the batch follows version %d, not %d", r.Previous, directory.LastCommit)
	}
	// If resharding has begun or ended since, the batch has no parts for the groups that now need it.
	if r.Epoch != collection.Epoch {
		return outdated("the batch was routed in epoch %d, not %d", r.Epoch, collection.Epoch)
	}

	directory.LastDecided = r.Attempt
	collection.LastCommit = d.Version
	// Queries prune by these bounds, so they must widen at the very version at which the points appear.
	collection.Extent = collection.Extent.Union(r.Extent)
	collection.widenTimeBounds(r.Bounds)
	if r.EndsOnlyPlaces {
		collection.OnlyPlaces = false
	}
	for i, id := range r.Groups {
		g, err := d.editGroup(id)
		if err != nil {
			return err
		}
		decision := Decision{Version: d.Version, Attempt: r.Attempt}
		if r.parts != nil {
			decision.Batch = r.parts[i]
		}
		g.addCommit(decision)
	}
	return nil
}

// Abort aborts an attempt, and all earlier ones of the same group, except those that are already committed.
type Abort struct {
	Attempt Attempt `json:"attempt"`
}

func (r *Abort) apply(d *draft) error {
	g, err := d.editGroup(r.Attempt.Group)
	if err != nil {
		return err
	}
	// LastDecided only moves forward, or a late Abort would reopen attempts that are decided.
	if r.Attempt.Compare(g.LastDecided) > 0 {
		g.LastDecided = r.Attempt
	}
	return nil
}

// Trim forgets the decisions, through a version, that a group has copied to its own log.
type Trim struct {
	Group   uint64 `json:"group"`
	Through uint64 `json:"through"`
}

func (r *Trim) apply(d *draft) error {
	g, err := d.editGroup(r.Group)
	if err != nil {
		return err
	}
	if g.TrimmedThrough < r.Through && r.Through <= g.LastCommit {
		g.TrimmedThrough = r.Through
		g.Commits = slices.Clone(g.After(r.Through)) // a copy, so that the old array can be collected
		g.InlineBytes = 0
		for _, decision := range g.Commits {
			g.InlineBytes += decision.inlineBytes()
		}
	}
	return nil
}
