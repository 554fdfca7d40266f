package cluster

import (
	"context"
	"crypto/sha256"
	"strings"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
)

// purgeIDs is the most ids in one round of a Purge.
const purgeIDs = 512

// Purge is a delete by query. Its user runs the query, and passes the ids of the hits to Add in rising order. The
// directory leaders test each point again as they remove it.
//
// A retry finds other hits than the first try did, so the idempotency keys cannot come from the ids. Instead each
// directory group gets numbered rounds, and a key comes from the request and the round's number. The group stores
// with the key how far the round went, and whether it was the last. A retry thus learns what the earlier rounds
// deleted, and carries on after the last id that they covered.
type Purge struct {
	snapshot *Snapshot
	request  UpdateRequest
	digest   [sha256.Size]byte
	ranges   []purgeRange
}

// purgeRange is the progress of a Purge in one directory group.
type purgeRange struct {
	// waiting has the ids that no round has covered yet, in order.
	waiting []string
	// last is the note of the last committed round.
	last roundNote
	// rounds has the committed rounds, in order.
	rounds []purgeRound
}

type purgeRound struct {
	version uint64
	deleted int
}

// roundNote is what a directory group stores about a round, besides its outcomes.
type roundNote struct {
	// ids is how many ids the round named.
	ids int
	// through is the greatest id of this round and the earlier ones.
	through string
	// final is true if no round follows.
	final bool
}

func (n roundNote) encode() string {
	var e codec.Encoder
	e.Int(n.ids)
	e.Text(n.through)
	e.Bool(n.final)
	return string(e)
}

func decodeRoundNote(encoded string) (roundNote, error) {
	d := codec.NewDecoder([]byte(encoded))
	note := roundNote{ids: d.Int(), through: d.Text(), final: d.Bool()}
	return note, d.End()
}

// Purge starts a delete by query. The request has the mode Delete, a selector, and no entries.
func (s *Snapshot) Purge(u UpdateRequest) (*Purge, error) {
	var content codec.Encoder
	content.Text(u.ID)
	content, err := u.Encode(content)
	if err != nil {
		return nil, err
	}
	ranges := make([]purgeRange, len(s.Collection.Topology.Directory))
	return &Purge{snapshot: s, request: u, digest: sha256.Sum256(content), ranges: ranges}, nil
}

// Add takes the next hits of the query, and commits the rounds that they fill.
func (p *Purge) Add(ctx context.Context, hits []spatial.Hit) error {
	for i := range hits {
		id := hits[i].ID
		r := &p.ranges[p.snapshot.Collection.Topology.RangeOf(id)]
		if !r.last.final && id > r.last.through {
			// The copy lets the rest of the shard's reply be collected.
			r.waiting = append(r.waiting, strings.Clone(id))
		}
	}
	return p.commitWhile(ctx, func(r *purgeRange) bool { return len(r.waiting) > purgeIDs })
}

// Finish commits the last rounds. It returns how many points all tries have deleted, and a version that includes that.
func (p *Purge) Finish(ctx context.Context) (version uint64, deleted int, err error) {
	if err := p.commitWhile(ctx, func(*purgeRange) bool { return true }); err != nil {
		return 0, 0, err
	}
	// Both halves of a directory group that has been split remember its rounds. Each round has a version of its own,
	// so counting each version once counts each round once.
	counted := map[uint64]bool{}
	for _, r := range p.ranges {
		for _, round := range r.rounds {
			if !counted[round.version] {
				counted[round.version] = true
				deleted += round.deleted
				version = max(version, round.version)
			}
		}
	}
	return version, deleted, nil
}

// commitWhile commits rounds in each directory group, for as long as one is due and the final one is not committed.
func (p *Purge) commitWhile(ctx context.Context, due func(*purgeRange) bool) error {
	return syncx.TryEach(len(p.ranges), func(i int) error {
		r := &p.ranges[i]
		for !r.last.final && due(r) {
			if err := p.commitRound(ctx, p.snapshot.Collection.Topology.Directory[i].Group, r); err != nil {
				return err
			}
		}
		return nil
	})
}

// commitRound commits a group's next round, or learns what an earlier try did in that round.
func (p *Purge) commitRound(ctx context.Context, group uint64, r *purgeRange) error {
	ids := r.waiting[:min(len(r.waiting), purgeIDs)]
	// Add always leaves an id waiting, so only Finish sends a final round.
	note := roundNote{ids: len(ids), through: r.last.through, final: len(ids) == len(r.waiting)}
	part := update.Part{Request: p.request.Request}
	for position, id := range ids {
		part.Entries = append(part.Entries, spatial.Point{ID: id})
		part.Positions = append(part.Positions, position)
		note.through = id
	}
	part.Note = note.encode()

	target := calls.TargetOf(p.snapshot.State, group)
	request := calls.UpdateRequest{Target: target, Key: numberedKey(p.digest, len(r.rounds)), Part: part}
	version, result, err := p.snapshot.sendPart(ctx, request, p.request.RetryTimeout)
	if err != nil {
		return err
	}
	// If an earlier try committed this round, the note is that try's, and the ids that it did not reach stay waiting.
	r.last, err = decodeRoundNote(result.Note)
	if err != nil {
		return err
	}
	for len(r.waiting) > 0 && r.waiting[0] <= r.last.through {
		r.waiting = r.waiting[1:]
	}
	r.rounds = append(r.rounds, purgeRound{version: version, deleted: r.last.ids - len(result.Exceptions)})
	return nil
}
