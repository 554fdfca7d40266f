package commit

import (
	"cmp"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// admit answers the requests that must not or need not be committed, and returns the others in the order in which they
// take effect. The map down holds the groups that cannot prepare.
func (p planner) admit(requests []*request, down map[uint64]error) []*request {
	// A request with an asOf version gives way to later writes, and those include the other requests of its batch.
	// The last write to an id wins, so such requests go first.
	slices.SortStableFunc(requests, func(a, b *request) int { return cmp.Compare(rank(a), rank(b)) })

	degraded := p.degraded(down)
	admitted := requests[:0]
	for _, r := range requests {
		if err := p.checkCurrent(r); err != nil {
			r.answer(0, err)
			continue
		}
		if receipt, retried := p.directory.Receipt(r.key); retried {
			r.setRetryResult(receipt.Result, receipt.Version != 0)
			// The version of a plain write is not stored, but any later one includes it too. The planner's may be too
			// early: a deposed leader's directory goes on applying what its successor commits.
			r.answer(cmp.Or(receipt.Version, max(p.state.Version, p.directory.GreatestVersion())), nil)
			continue
		}
		// The groups that an update needs are known only once it has been evaluated.
		if degraded && !r.isUpdate() {
			if err := p.checkGroups(r, down); err != nil {
				r.answer(0, err)
				continue
			}
		}
		admitted = append(admitted, r)
	}
	return admitted
}

// degraded reports whether some group is down or some disk is nearly full. Finding the groups that one request needs
// takes a plan of its own, so that is done only then.
func (p planner) degraded(down map[uint64]error) bool {
	return len(down) > 0 || slices.ContainsFunc(p.state.Nodes, func(n catalog.Node) bool { return n.Full })
}

// rank orders the requests of a batch: those with an asOf version come first.
func rank(r *request) int {
	if r.asOf != 0 {
		return 0
	}
	return 1
}

// checkCurrent returns an error if a request's caller has left, or the request is out of date. It removes from the
// request the ids that have been written since its asOf version.
func (p planner) checkCurrent(r *request) error {
	if err := r.ctx.Err(); err != nil {
		return err
	}
	if r.asOf != 0 {
		if err := p.skipLaterWrites(r); err != nil {
			// The directory no longer knows what has been written since that version.
			return status.Error(codes.FailedPrecondition, err.Error())
		}
	}
	if !p.collection.Topology.Has(p.group) {
		// Other groups order the writes to these ids. The caller routes the request again.
		return status.Error(codes.Aborted, "the directory has been split")
	}
	return nil
}

func (p planner) skipLaterWrites(r *request) (err error) {
	r.batch.Remove, err = p.directory.Untouched(r.asOf, r.batch.Remove)
	if err != nil {
		return err
	}
	r.batch.Insert, err = p.directory.Untouched(r.asOf, r.batch.Insert)
	return err
}

// checkGroups returns an error if a request needs a group that is down, or inserts into one that has no room.
// Refusing that request alone lets the rest of its batch commit. Deletes are allowed on a full disk, to free space.
func (p planner) checkGroups(r *request, down map[uint64]error) error {
	// This plan is never sent, so it needs no attempt.
	plan, err := p.plan(catalog.Attempt{}, []*request{r})
	if err != nil {
		return err
	}
	for _, group := range plan.record.Groups {
		if err := down[group]; err != nil {
			return err
		}
		if len(r.batch.Insert) == 0 {
			continue
		}
		if err := checkRoom(p.state, p.state.Group(group)); err != nil {
			return err
		}
	}
	return nil
}
