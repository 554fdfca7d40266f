package coord

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// joinEdges is about how many hits a join holds at a time.
	joinEdges = 4096
	// joinMessageBytes is about the size of the fields in one message.
	joinMessageBytes = 1 << 20
	// fieldBytes is the memory of a decoded field, beside its name and its text.
	fieldBytes = 128
)

// join is a graph that has a filter for the points that ask, or carries fields. A shard's own page of a graph has
// neither, so the coordinator scans the points that ask, at the graph's version.
type join struct {
	query.Graph
	request *api.GraphRequest
	// from is the pinned collection of the points that ask.
	from view
	send func(*api.Links) error
}

func isJoin(r *api.GraphRequest) bool {
	return r.GetFromFilter() != "" || len(r.GetFields())+len(r.GetOtherFields()) > 0
}

// checkJoin validates the options that make a graph a join.
func checkJoin(kind query.Kind, r *api.GraphRequest) error {
	switch {
	case kind == query.KindSemiYao && isJoin(r):
		return invalid("from_filter, fields and other_fields are for the kinds nearest and influence")
	case kind == query.KindInfluence && len(r.GetOtherFields()) > 0:
		return invalid("other_fields has no meaning for influence, which only counts its hits")
	case max(len(r.GetFields()), len(r.GetOtherFields())) > limits.Fields:
		return invalid("a point has at most %d fields to ask for", limits.Fields)
	}
	if _, err := filter.Keep(r.GetFromFilter()); err != nil {
		return invalid("from_filter: %v", err)
	}
	return nil
}

// absentFieldWarnings names those of some fields that no point has.
func (v view) absentFieldWarnings(ctx context.Context, names []string) (warnings []string) {
	uses := make([]filter.Use, len(names))
	for i, name := range names {
		uses[i].Field = name
	}
	for _, misuse := range v.Misuses(ctx, uses) {
		warning := fmt.Sprintf("no point of collection %q has the field %.80q", v.Collection.Name, misuse.Field)
		if misuse.Found.Nearest != "" {
			warning += fmt.Sprintf("; did you mean %q?", misuse.Found.Nearest)
		}
		warnings = append(warnings, warning)
	}
	return warnings[:min(len(warnings), maxFieldWarnings)]
}

func (j *join) run(ctx context.Context) error {
	if j.Kind == query.KindInfluence {
		return j.runInfluence(ctx)
	}
	return j.scan(ctx, func(page []spatial.Point) error {
		for part := range slices.Chunk(page, max(1, joinEdges/j.K)) {
			if err := j.sendNearest(ctx, part); err != nil {
				return err
			}
		}
		return nil
	})
}

// scan passes each page of the points that ask to use.
func (j *join) scan(ctx context.Context, use func([]spatial.Point) error) error {
	filters := []string{j.request.GetFromFilter()}
	if j.Other == nil {
		filters = append(filters, j.Filter)
	}
	return j.from.scan(ctx, j.Time, func(page []spatial.Point) error {
		for _, text := range filters {
			keep, err := filter.Keep(text)
			if err != nil {
				return err
			}
			page = slices.DeleteFunc(page, func(p spatial.Point) bool { return keep != nil && !keep(p.ID, p.Data, nil) })
		}
		return use(page)
	})
}

// sendNearest sends some points with their nearest neighbours.
func (j *join) sendNearest(ctx context.Context, from []spatial.Point) error {
	queries := make([]query.Query, len(from))
	for i, p := range from {
		queries[i] = j.Query
		queries[i].At = p.At
		if j.Other == nil {
			queries[i].Self = p.ID // a point is not its own neighbour
		}
	}
	var page joinPage
	for i, result := range query.Nearest(ctx, cmp.Or(j.Other, query.Shards(j.from.Snapshot)), queries) {
		if result.Err != nil {
			return result.Err
		}
		page.links.Add(from[i].ID, result.Hits)
		page.fields = append(page.fields, page.pick(from[i].Data, j.request.GetFields()))
		// A neighbour that is new to the page has been given the next position in its names.
		positions := page.links.Neighbours[len(page.links.Neighbours)-len(result.Hits):]
		for n, hit := range result.Hits {
			if int(positions[n]) == len(page.nameFields) {
				page.nameFields = append(page.nameFields, page.pick(hit.Data, j.request.GetOtherFields()))
			}
		}
		if err := j.flush(&page, joinMessageBytes); err != nil {
			return err
		}
	}
	return j.flush(&page, 0)
}

// runInfluence keeps the fields of the points that ask, and adds them to the pages of an ordinary graph.
func (j *join) runInfluence(ctx context.Context) error {
	data := map[string]string{}
	err := j.scan(ctx, func(page []spatial.Point) error {
		bytes := 0
		for _, p := range page {
			kept := ""
			if len(j.request.GetFields()) > 0 {
				kept = strings.Clone(p.Data)
			}
			data[strings.Clone(p.ID)] = kept
			bytes += fieldBytes + len(p.ID) + len(kept)
		}
		return admission.Charge(ctx, bytes)
	})
	if err != nil {
		return err
	}

	var shards query.Shards = j.from.Snapshot
	if j.Other != nil && j.request.GetFromFilter() != "" {
		shards = filteredShards{Shards: shards, filter: j.request.GetFromFilter()} // only those compete
	}
	return j.Run(ctx, shards, func(counts *shard.Links) error {
		var page joinPage
		for i, id := range counts.IDs {
			kept, asks := data[id]
			if !asks {
				continue
			}
			page.links.AddCount(id, int(counts.Counts[i]))
			page.fields = append(page.fields, page.pick(kept, j.request.GetFields()))
			if err := j.flush(&page, joinMessageBytes); err != nil {
				return err
			}
		}
		return j.flush(&page, 0)
	})
}

// filteredShards shows only the points that match a filter. Its requests must have no filter of their own.
type filteredShards struct {
	query.Shards
	filter string
}

// Ask implements query.Shards.
func (f filteredShards) Ask(ctx context.Context, target int, asks []shard.Ask) ([]shard.Answer, error) {
	asks = slices.Clone(asks)
	for i := range asks {
		asks[i].Filter = f.filter
	}
	return f.Shards.Ask(ctx, target, asks)
}

// joinPage is a message that is being filled.
type joinPage struct {
	links              shard.Links
	fields, nameFields []*structpb.Struct
	bytes              int
}

// pick returns those of some fields that a point has.
func (p *joinPage) pick(data string, names []string) *structpb.Struct {
	picked := &structpb.Struct{Fields: make(map[string]*structpb.Value, len(names))}
	for _, name := range names {
		if encoded, ok := points.Field(data, name); ok {
			// This fails only for a type or an encoding of text that no stored field has.
			picked.Fields[name], _ = structpb.NewValue(points.Value[string, float64, bool](encoded))
			p.bytes += fieldBytes + len(name) + len(encoded)
		}
	}
	return picked
}

// flush sends a page and empties it, unless it has no point or its fields take fewer than some bytes.
func (j *join) flush(page *joinPage, leastBytes int) error {
	if len(page.links.IDs) == 0 || page.bytes < leastBytes {
		return nil
	}
	message := j.from.encodeLinks(&page.links)
	message.Fields = page.fields
	message.NameFields = page.nameFields
	*page = joinPage{}
	if err := checkReplySize(message, "ask for fewer fields, or a smaller k"); err != nil {
		return err
	}
	return j.send(message)
}
