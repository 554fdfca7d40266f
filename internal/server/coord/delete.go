package coord

import (
	"context"
	"slices"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// DeletePointsIf is DeletePoints under a name that the first release does not know.
func (s *service) DeletePointsIf(ctx context.Context, r *api.DeletePointsRequest) (*api.WriteResponse, error) {
	return s.DeletePoints(ctx, r)
}

// DeletePoints removes points by id or by query, each only if it meets the request's condition.
func (s *service) DeletePoints(ctx context.Context, r *api.DeletePointsRequest) (*api.WriteResponse, error) {
	id, err := checkWrite(r.GetRequestId(), len(r.GetIds()))
	if err != nil {
		return nil, err
	}
	warnings, err := checkDeleteCondition(r.GetIf())
	if err != nil {
		return nil, err
	}
	request := cluster.UpdateRequest{
		ID:           id,
		Request:      update.Request{Mode: update.Delete, Condition: r.GetIf()},
		RetryTimeout: cluster.RetryTimeout,
	}
	var response *api.WriteResponse
	switch {
	case r.GetQuery() == nil:
		response, err = s.deleteByID(ctx, r.GetCollection(), r.GetIds(), request)
	case len(r.GetIds()) == 0:
		response, err = s.deleteByQuery(ctx, r.GetCollection(), r.GetQuery(), request)
	default:
		err = invalid("give ids or query, not both")
	}
	if err != nil {
		return nil, err
	}
	response.Warnings = appendDistinct(response.GetWarnings(), warnings...)
	return response, nil
}

// checkDeleteCondition refuses a condition that does not compile, or that names a field of the entry.
func checkDeleteCondition(text string) (warnings []string, err error) {
	if text == "" {
		return nil, nil
	}
	condition, err := filter.Condition(text)
	if err != nil {
		return nil, invalid("if: %v", err)
	}
	// A plain filter takes new.NAME for a use of a stored field called new, and a condition does not.
	plain, err := filter.Compile(text)
	if err != nil {
		return nil, invalid("if: %v", err)
	}
	isNew := func(use filter.Use) bool { return use.Field == "new" }
	if slices.ContainsFunc(plain.Uses(), isNew) && !slices.ContainsFunc(condition.Uses(), isNew) {
		return nil, invalid("if: new has no meaning in a delete, which brings no fields")
	}
	return condition.Warnings(), nil
}

// deleteByID removes points, and counts the distinct ids that had one. Before cluster version 2 there is no count.
func (s *service) deleteByID(
	ctx context.Context, collection string, ids []string, request cluster.UpdateRequest,
) (*api.WriteResponse, error) {
	entries := make([]spatial.Point, len(ids))
	for i, id := range ids {
		if err := limits.CheckID(id); err != nil {
			return nil, invalid("ids[%d]: %v", i, err)
		}
		entries[i] = spatial.Point{ID: id}
	}
	request.Entries = lastOfEachID(entries)

	response := new(api.WriteResponse)
	err := s.write(ctx, collection, len(ids), func(snapshot *cluster.Snapshot) (err error) {
		if request.Condition == "" && snapshot.State.ClusterVersion() < catalog.ClusterVersion2 {
			// A node of the first release can delete, but cannot say how many points there were.
			plain := cluster.WriteRequest{ID: request.ID, Points: request.Entries, RetryTimeout: request.RetryTimeout}
			response.Version, err = snapshot.Write(ctx, plain)
			return err
		}
		reply, err := snapshot.Update(ctx, request)
		if err != nil {
			return err
		}
		response.Version = reply.Version
		response.Deleted = countDeleted(reply.Outcomes)
		return nil
	})
	return response, err
}

// countDeleted returns nil for a retry of a delete whose first try had no count.
func countDeleted(outcomes []update.Outcome) *uint32 {
	var deleted uint32
	for _, outcome := range outcomes {
		if outcome == update.Unknown {
			return nil
		}
		if outcome.Writes() {
			deleted++
		}
	}
	return &deleted
}

// deleteByQuery removes the points that match a query at the current version, if each still does when its turn comes.
func (s *service) deleteByQuery(
	ctx context.Context, collection string, m *api.Query, request cluster.UpdateRequest,
) (*api.WriteResponse, error) {
	if err := query.CheckDelete(m); err != nil {
		return nil, err
	}
	// The pinned version is released when this call returns.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	response := new(api.WriteResponse)
	// If a split interrupts the delete, read starts it again, and it carries on as a client's retry would.
	err := s.read(ctx, collection, strictRead, func(v view) error {
		if err := v.State.Require(catalog.ClusterVersion2, "a delete by query"); err != nil {
			return err
		}
		var q query.Query
		bounded := query.WithRegion(m, v.space())
		if err := v.parseOptions(&q, bounded, query.UseDelete, query.KindWithin, cluster.Now()); err != nil {
			return err
		}
		if err := q.CheckPlace(v.space()); err != nil {
			return err
		}
		request.Selector = &update.Selector{Filter: q.Filter, At: q.At, Scope: q.Scope, Time: m.Time}
		version, deleted, err := v.purge(ctx, q, request)
		if err != nil {
			return err
		}
		s.metrics.written.Add(float64(deleted))
		response.Version = version
		response.Deleted = new(uint32(deleted))
		response.Warnings = selectorWarnings(v.space(), q)
		return nil
	})
	return response, err
}

// selectorWarnings returns those warnings about a valid query that do not depend on the stored points, so that a
// retry gets the same ones.
func selectorWarnings(space spatial.Space, q query.Query) (warnings []string) {
	if q.Filter != "" {
		compiled, _ := filter.Compile(q.Filter)
		warnings = append(warnings, compiled.Warnings()...)
	}
	if q.Scope.Polygon != nil {
		if region, err := q.Scope.Polygon.Prepare(space); err == nil {
			warnings = append(warnings, region.Warnings()...)
		}
	}
	return warnings
}

// purge runs a query on a pinned view, and deletes its hits page by page.
func (v view) purge(
	ctx context.Context, q query.Query, request cluster.UpdateRequest,
) (version uint64, deleted int, err error) {
	purge, err := v.Purge(request)
	if err != nil {
		return 0, 0, err
	}
	pinned, err := v.pinned(ctx)
	if err != nil {
		return 0, 0, err
	}
	err = query.AllByID(ctx, pinned.Snapshot, q, func(page query.Result) error { return purge.Add(ctx, page.Hits) })
	if err != nil {
		return 0, 0, err
	}
	return purge.Finish(ctx)
}
