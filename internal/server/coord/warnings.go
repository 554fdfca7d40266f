package coord

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/query"
)

// maxFieldWarnings bounds the warnings about the fields of one filter, or of one write.
const maxFieldWarnings = 5

// warnings returns the sentences for the `warnings` of a reply to a valid query: what was assumed about its region,
// and what looks wrong with its filters. Each is true of the view. One that cannot be checked is left out.
func (v view) warnings(ctx context.Context, q *query.Query) []string {
	warnings := v.filterWarnings(ctx, q.Filter)
	if q.AmongFilter != "" {
		if competitors, err := v.sibling(q.Among); err == nil {
			warnings = appendDistinct(warnings, competitors.filterWarnings(ctx, q.AmongFilter)...)
		}
	}
	if q.Scope != nil && q.Scope.Polygon != nil {
		if region, err := q.Scope.Polygon.Prepare(v.space()); err == nil {
			warnings = append(warnings, region.Warnings()...)
		}
	}
	return warnings
}

// filterWarnings returns the warnings about a valid filter on the view's points. The filter may be empty.
func (v view) filterWarnings(ctx context.Context, text string) []string {
	if text == "" {
		return nil
	}
	compiled, _ := filter.Compile(text)
	return v.compiledWarnings(ctx, compiled)
}

// compiledWarnings is filterWarnings for a filter or a condition that has been compiled. It may be nil.
func (v view) compiledWarnings(ctx context.Context, f *filter.Filter) []string {
	if f == nil {
		return nil
	}
	var warnings []string
	for _, misuse := range v.Misuses(ctx, f.Uses()) {
		// A filter that takes a field for either of two types, such as zip == 501 || zip == "00501", is no mistake.
		fits := func(use filter.Use) bool {
			return use.Field == misuse.Field && use.As != 0 && use.Fits(misuse.Found.Kinds)
		}
		if len(warnings) < maxFieldWarnings && !slices.ContainsFunc(f.Uses(), fits) {
			warnings = appendDistinct(warnings, describeMisuse(v.Collection.Name, misuse))
		}
	}
	return append(warnings, f.Warnings()...)
}

func appendDistinct(list []string, items ...string) []string {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

func describeMisuse(collection string, m cluster.Misuse) string {
	if m.Found.Kinds != 0 {
		return fmt.Sprintf("the filter takes field %.80q for %s, but in collection %q it is %s",
			m.Field, describeKinds(m.As), collection, describeKinds(m.Found.Kinds))
	}
	warning := fmt.Sprintf("the filter names field %.80q, which no point of collection %q has", m.Field, collection)
	if m.Found.Nearest != "" {
		warning += fmt.Sprintf("; did you mean %q?", m.Found.Nearest)
	}
	return warning
}

func describeKinds(kinds points.Kind) string {
	var names []string
	for _, k := range [...]struct {
		kind points.Kind
		name string
	}{
		{kind: points.KindText, name: "text"},
		{kind: points.KindNumber, name: "a number"},
		{kind: points.KindBoolean, name: "a boolean"},
		{kind: points.KindList, name: "a list"},
	} {
		if kinds&k.kind != 0 {
			names = append(names, k.name)
		}
	}
	return strings.Join(names, " or ")
}

// largeNumberWarnings names the fields of written points that may have been rounded on their way here: those from
// 2⁵³, where float64 starts to skip whole numbers, up to 2⁶⁴. A larger number was hardly meant as a whole one.
func largeNumberWarnings(written []*api.Point) (warnings []string) {
	for _, p := range written {
		for name, value := range p.GetFields().GetFields() {
			if size := math.Abs(value.GetNumberValue()); size < 1<<53 || size > 1<<64 {
				continue
			}
			warnings = appendDistinct(warnings, fmt.Sprintf("field %.80q has a whole number too large for float64 "+
				"to tell from its neighbours, so it may have been rounded; store such numbers as text", name))
			if len(warnings) == maxFieldWarnings {
				return warnings
			}
		}
	}
	return warnings
}
