package query

import (
	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/spatial"
)

// An option is one row of the validation table. It describes one field of api.Query.
//
// The rows hold functions, and not field descriptors, because every query passes through them and reflection is slow.
type option struct {
	// name is the field's name in api/catchment.proto.
	name string
	// given reports whether a message sets the option.
	given func(m *api.Query) bool
	// uses are the calls that take the option. Any other call refuses it.
	uses []Use
	// kinds, if set, are the only kinds that take the option. kindReason tells the user why the others do not.
	kinds      []Kind
	kindReason string
	// plain is true if the option adds nothing to the cost of a search. See IsPlain.
	plain bool
	// needs, if set, is what the option requires of the collection.
	needs *requirement
	// read copies the option into a Query, and checks its value. It is nil for an option that only chooses which
	// collection and version to read, since the coordinator acts on those before it parses the query.
	read func(m *api.Query, q *Query) error
	// checksum copies the option into the message that a token's checksum covers. It must be set for every option
	// that decides which points are hits, or in what order, so that a token cannot continue a different query.
	checksum func(m, covered *api.Query)
}

// options is the validation table. The package comment says how to add a row.
var options = []option{
	{
		name:  "collection",
		plain: true,
		given: func(m *api.Query) bool { return m.Collection != "" },
		uses:  []Use{UseSingle, UseSketch},
	},
	{
		name:     "at",
		plain:    true,
		given:    func(m *api.Query) bool { return len(m.At) > 0 },
		uses:     []Use{UseSingle, UseBatch, UseTimeline, UseWatch, UseDelete, UseSummary},
		read:     readAt,
		checksum: func(m, covered *api.Query) { covered.At = m.At },
	},
	{
		name:     "id",
		given:    func(m *api.Query) bool { return m.Id != "" },
		uses:     []Use{UseSingle, UseBatch, UseTimeline, UseWatch, UseSummary},
		read:     readID,
		checksum: func(m, covered *api.Query) { covered.Id = m.Id },
	},
	{
		// The checksum leaves k out, so that each page may have a size of its own.
		name:  "k",
		plain: true,
		given: func(m *api.Query) bool { return m.K != 0 },
		uses:  []Use{UseSingle, UseBatch, UseGraph, UseDiagram, UseTimeline, UseWatch, UseSummary},
		read:  readK,
	},
	{
		name:  "consistency",
		plain: true,
		given: func(m *api.Query) bool { return m.Consistency != "" },
		uses:  []Use{UseSingle, UseGraph, UseDiagram, UseTimeline, UseSites, UseWhatIf, UseSummary},
	},
	{
		name:  "min_version",
		plain: true,
		given: func(m *api.Query) bool { return m.MinVersion != 0 },
		uses:  []Use{UseSingle, UseBatch, UseGraph, UseDiagram, UseTimeline, UseSummary},
	},
	{
		name:  "explain",
		given: func(m *api.Query) bool { return m.Explain },
		uses:  []Use{UseSingle, UseBatch},
		read:  readExplain,
	},
	{
		name:  "filter",
		given: func(m *api.Query) bool { return m.Filter != "" },
		uses: []Use{
			UseSingle, UseBatch, UseGraph, UseDiagram, UseTimeline, UseWatch, UseSketch, UseSites,
			UseWhatIf, UseDelete, UseSummary,
		},
		read:     readFilter,
		checksum: func(m, covered *api.Query) { covered.Filter = m.Filter },
	},
	{
		name:     "metric",
		given:    func(m *api.Query) bool { return m.Metric != "" },
		uses:     []Use{UseSingle, UseBatch, UseGraph, UseTimeline, UseWatch, UseDelete, UseSummary},
		needs:    &interchangeableNorm,
		read:     readMetric,
		checksum: func(m, covered *api.Query) { covered.Metric = m.Metric },
	},
	{
		name:     "axes",
		given:    func(m *api.Query) bool { return len(m.Axes) > 0 },
		uses:     []Use{UseSingle, UseBatch, UseGraph, UseTimeline, UseWatch, UseDelete, UseSummary},
		needs:    &separableNorm,
		read:     readAxes,
		checksum: func(m, covered *api.Query) { covered.Axes = m.Axes },
	},
	{
		name:  "time",
		given: func(m *api.Query) bool { return m.Time != nil },
		uses: []Use{
			UseSingle, UseBatch, UseGraph, UseDiagram, UseTimeline, UseWatch, UseSites, UseWhatIf,
			UseDelete, UseSummary,
		},
		read:     readTime,
		checksum: func(m, covered *api.Query) { covered.Time = m.Time },
	},
	{
		name:     "radius",
		given:    func(m *api.Query) bool { return m.Radius != nil },
		uses:     []Use{UseSingle, UseBatch, UseGraph, UseWatch, UseDelete, UseSummary},
		read:     readRadius,
		checksum: func(m, covered *api.Query) { covered.Radius = m.Radius },
	},
	{
		name:  "box",
		given: func(m *api.Query) bool { return m.Box != nil },
		uses: []Use{
			UseSingle, UseBatch, UseGraph, UseDiagram, UseWatch, UseSketch, UseSites, UseDelete,
			UseSummary,
		},
		read:     readBox,
		checksum: func(m, covered *api.Query) { covered.Box = m.Box },
	},
	{
		name:     "polygon",
		given:    func(m *api.Query) bool { return m.Polygon != nil },
		uses:     []Use{UseSingle, UseBatch, UseGraph, UseWatch, UseSites, UseDelete, UseSummary},
		needs:    &twoDimensions,
		read:     readPolygon,
		checksum: func(m, covered *api.Query) { covered.Polygon = m.Polygon },
	},
	{
		name:     "packed_polygon",
		given:    func(m *api.Query) bool { return m.PackedPolygon != nil },
		uses:     []Use{UseSingle, UseBatch, UseGraph, UseWatch, UseSites, UseDelete, UseSummary},
		needs:    &twoDimensions,
		read:     readPolygon,
		checksum: func(m, covered *api.Query) { covered.PackedPolygon = m.PackedPolygon },
	},
	{
		name:     "cone",
		given:    func(m *api.Query) bool { return m.Cone != nil },
		uses:     []Use{UseSingle, UseBatch, UseGraph, UseWatch, UseDelete, UseSummary},
		read:     readCone,
		checksum: func(m, covered *api.Query) { covered.Cone = m.Cone },
	},
	{
		name:       "among",
		given:      func(m *api.Query) bool { return m.Among != "" },
		uses:       []Use{UseSingle, UseBatch, UseDiagram, UseWatch, UseSites, UseWhatIf, UseSummary},
		kinds:      []Kind{KindReverse},
		kindReason: "which has no competitors; ask that collection itself",
		read:       readAmong,
		checksum:   func(m, covered *api.Query) { covered.Among = m.Among },
	},
	{
		name:       "among_filter",
		given:      func(m *api.Query) bool { return m.AmongFilter != "" },
		uses:       []Use{UseSingle, UseBatch, UseDiagram, UseWatch, UseSites, UseWhatIf, UseSummary},
		kinds:      []Kind{KindReverse},
		kindReason: "which has no competitors; use filter",
		read:       readAmongFilter,
		checksum:   func(m, covered *api.Query) { covered.AmongFilter = m.AmongFilter },
	},
	{
		name:       "page_token",
		given:      func(m *api.Query) bool { return m.PageToken != "" },
		uses:       []Use{UseSingle},
		kinds:      []Kind{KindNearest},
		kindReason: "which returns its whole answer",
	},
}

func readAt(m *api.Query, q *Query) error {
	q.At = m.At
	return nil
}

func readID(m *api.Query, q *Query) error {
	if len(m.At) > 0 {
		return invalid("give at or id, not both")
	}
	q.Self = m.Id
	return nil
}

func readK(m *api.Query, q *Query) error {
	q.K = int(m.K)
	return nil
}

func readExplain(m *api.Query, q *Query) error {
	q.Explain = m.Explain
	return nil
}

func readFilter(m *api.Query, q *Query) error {
	if _, err := filter.Keep(m.Filter); err != nil {
		return invalid("filter: %v", err)
	}
	q.Filter = m.Filter
	return nil
}

func readMetric(m *api.Query, q *Query) error {
	q.ensureScope().Metric = spatial.Metric(m.Metric)
	return nil
}

func readAxes(m *api.Query, q *Query) error {
	scope := q.ensureScope()
	for _, axis := range m.Axes {
		scope.Axes = append(scope.Axes, int(axis))
	}
	return nil
}

func readTime(m *api.Query, q *Query) error {
	q.Time = *m.Time
	return nil
}

func readRadius(m *api.Query, q *Query) error {
	q.ensureScope().Radius = m.Radius
	return nil
}

func readBox(m *api.Query, q *Query) error {
	q.ensureScope().Box = &spatial.Bounds{Min: m.Box.Min, Max: m.Box.Max}
	return nil
}

func readPolygon(m *api.Query, q *Query) error {
	if q.ensureScope().Polygon != nil {
		return nil // the rows of polygon and packed_polygon both lead here
	}
	polygons, err := apiconv.Region(m)
	if err != nil {
		return invalid("polygon: %v", err)
	}
	q.Scope.Polygon = spatial.NewPolygon(polygons...)
	return nil
}

func readCone(m *api.Query, q *Query) error {
	cone := m.Cone
	if cone.HalfAngle == nil {
		return invalid("cone: it needs a half_angle")
	}
	q.ensureScope().Cone = &spatial.Cone{Direction: cone.Direction, Bearing: cone.Bearing, HalfAngle: *cone.HalfAngle}
	return nil
}

func readAmong(m *api.Query, q *Query) error {
	q.Among = m.Among
	return nil
}

func readAmongFilter(m *api.Query, q *Query) error {
	if m.Among == "" {
		return invalid("among_filter has no meaning without among; filter picks the competitors too")
	}
	if _, err := filter.Keep(m.AmongFilter); err != nil {
		return invalid("among_filter: %v", err)
	}
	q.AmongFilter = m.AmongFilter
	return nil
}

// A requirement is what an option needs of a collection's metric or dimensions.
type requirement struct {
	// text is the requirement as the manual's table states it.
	text string
	// check refuses a message that sets the option on a collection that does not meet the requirement.
	check func(m *api.Query, space spatial.Space) error
}

var interchangeableNorm = requirement{
	text: "`l1`, `l2` or `linf`",
	check: func(m *api.Query, space spatial.Space) error {
		// Naming the collection's own metric changes nothing, so it is allowed under any metric.
		if isNorm(space.Metric()) || spatial.Metric(m.Metric) == space.Metric() {
			return nil
		}
		return invalid("metric %.80q has no meaning for points under %s; "+
			"only l1, l2 and linf can stand in for each other", m.Metric, space.Metric())
	},
}

var separableNorm = requirement{
	text: "`l1`, `l2` or `linf`",
	check: func(_ *api.Query, space spatial.Space) error {
		if isNorm(space.Metric()) {
			return nil
		}
		return invalid("axes have no meaning under metric %s, whose distance is not computed axis by axis",
			space.Metric())
	},
}

var twoDimensions = requirement{
	text: "2 dimensions",
	check: func(_ *api.Query, space spatial.Space) error {
		if space.Dimensions() == 2 {
			return nil
		}
		return invalid("a polygon has no meaning in %d dimensions; use a box", space.Dimensions())
	},
}

func isNorm(metric spatial.Metric) bool {
	return metric == spatial.L1 || metric == spatial.L2 || metric == spatial.LInf
}
