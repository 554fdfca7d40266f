package infer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/crs"
	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/table"
)

type placeForm int

const (
	// statedPlace is the geometry that the format gives each row.
	statedPlace placeForm = iota
	// axisColumns has a column for each coordinate.
	axisColumns
	// oneColumn has the whole place in one cell, such as WKT or a pair of numbers.
	oneColumn
)

// place says where a row's coordinates are, and how to read them.
type place struct {
	header  *header
	form    placeForm
	columns []int
	metric  client.Metric
	// byName is true if the names of the columns mark them as the place.
	byName bool
	// strict takes only a pair of numbers that could be nothing else.
	strict bool

	// Other columns that are parts of the place, or -1. Those in arrays are by axis.
	fractions  [2][2]int // minutes and seconds
	hemisphere [2]int
	crsColumn  int
	// degrees is true if the coordinates are written as angles.
	degrees bool

	// The rest is decided after the pass over all rows.
	mark     mark
	swap     bool    // a pair has its latitude first
	negate   [2]bool // the header says west or south
	from360  bool
	radians  bool
	crs      string // that of a row that names none
	override bool   // and even of one that does
	systems  map[string]crs.System
}

func (h *header) newPlace(form placeForm, columns ...int) *place {
	o := h.options
	p := &place{
		header: h, form: form, columns: columns, byName: true, mark: eitherMark,
		metric:     cmp.Or(o.Metric, client.Metric(h.table.Metric), client.Geo),
		fractions:  [2][2]int{{-1, -1}, {-1, -1}},
		hemisphere: [2]int{-1, -1},
		crsColumn:  -1,
		systems:    map[string]crs.System{},
	}
	if form != statedPlace && !p.namedAsDegrees() && !h.table.Exported {
		column := h.find(crsNames...)
		if column >= 0 && len(h.sample) > 0 && strings.ContainsAny(h.sample[0].Cell(column).String(), "0123456789") {
			p.crsColumn = column
		}
	}
	p.degrees = p.metric == client.Geo && !crs.Parse(p.statedCRS()).Projected()
	if form == axisColumns && len(columns) == 2 && p.degrees && !h.table.Exported {
		p.fractions = h.findFractions(columns)
		if o.Degrees == "" || o.Degrees == "0-360" {
			p.hemisphere = h.findHemispheres(columns)
		}
	}
	return p
}

func (p *place) namedAsDegrees() bool {
	return p.form == axisColumns && hasAny(p.header.words[p.columns[0]], lonNames...)
}

// statedCRS returns the system that --crs or the file names. A layer's is that of its geometry, not of its columns.
func (p *place) statedCRS() string {
	h := p.header
	if h.options.CRS == "" && (p.form == statedPlace || !p.namedAsDegrees()) {
		return h.table.CRS
	}
	return h.options.CRS
}

// uses reports whether a column is a part of the place, and so not a field.
func (p *place) uses(column int) bool {
	return slices.Contains(p.columns, column) || slices.Contains(p.fractions[0][:], column) ||
		slices.Contains(p.fractions[1][:], column)
}

// isIn reports whether a row has a place.
func (p *place) isIn(r *table.Row) bool {
	_, err := p.parse(r, nil)
	return err == nil && r.Err == nil
}

// written is a place as a row has it.
type written struct {
	geometry.Point
	// order is that of a pair which does not say which number is which.
	order pairOrder
	// more is true if the cell has other data too, such as an address.
	more bool
}

// parse reads a row's place as it is written. It appends to a buffer, which may be nil.
func (p *place) parse(r *table.Row, buffer []float64) (written, error) {
	switch p.form {
	case statedPlace:
		if r.GeometryErr == nil && r.Geometry.At == nil {
			return written{}, geometry.ErrMissing
		}
		return written{Point: r.Geometry}, r.GeometryErr
	case oneColumn:
		cell := r.Cell(p.columns[0])
		if cell.IsBlank() {
			return written{}, fmt.Errorf("column %q is empty", p.header.name(p.columns[0]))
		}
		w, err := parsePlaceCell(cell.String(), p.strict)
		w.CRS = cmp.Or(w.CRS, strings.TrimSpace(r.Cell(p.crsColumn).String()))
		return w, err
	}
	for axis, column := range p.columns {
		x, err := p.coordinate(r, axis, column)
		if err != nil {
			return written{}, err
		}
		buffer = append(buffer, x)
	}
	w := written{Point: geometry.Point{At: buffer}}
	if p.crsColumn >= 0 {
		w.CRS = strings.TrimSpace(r.Cell(p.crsColumn).String())
	}
	return w, nil
}

func (p *place) number(r *table.Row, axis, column int) (float64, error) {
	cell := r.Cell(column)
	if cell.Kind == table.Number || cell.Kind == table.Code {
		if cell.Letter != 0 && p.degrees && axis < 2 && hemisphereSign(string(rune(cell.Letter)), axis) < 0 {
			return -cell.Number, nil
		}
		return cell.Number, nil
	}
	text, _ := table.Unguard(cell.Text)
	var x float64
	var ok bool
	if p.degrees && axis < 2 {
		x, ok = parseDegrees(text, axis)
	} else {
		x, ok = parseGrouped(text, p.mark)
	}
	switch {
	case text == "":
		return 0, fmt.Errorf("column %q is empty", p.header.name(column))
	case !ok:
		return 0, fmt.Errorf("column %q has %.60q, which is not a finite decimal number", p.header.name(column), text)
	}
	return x, nil
}

// coordinate reads one axis, with its minutes, seconds and hemisphere if those have columns of their own.
func (p *place) coordinate(r *table.Row, axis, column int) (float64, error) {
	x, err := p.number(r, axis, column)
	if err != nil || axis > 1 {
		return x, err
	}
	for i, part := range p.fractions[axis] {
		if part < 0 || r.Cell(part).IsBlank() {
			continue
		}
		fraction, err := p.number(r, axis, part)
		if err != nil || math.Abs(fraction) > 60 || fraction < 0 && x > 0 {
			return 0, cmp.Or(err, fmt.Errorf("column %q has %v, which is not from 0 to 60", p.header.name(part), fraction))
		}
		if math.Signbit(x) {
			fraction = -math.Abs(fraction)
		}
		x += fraction / [2]float64{60, 3600}[i]
	}
	if p.hemisphere[axis] < 0 || r.Cell(p.hemisphere[axis]).IsBlank() {
		return x, nil
	}
	letter := r.Cell(p.hemisphere[axis]).String()
	sign := hemisphereSign(letter, axis)
	if sign == 0 || sign > 0 && x < 0 {
		return 0, fmt.Errorf("the hemisphere %.20q does not fit %v; pass --degrees signed to ignore column %q",
			letter, x, p.header.name(p.hemisphere[axis]))
	}
	return math.Copysign(x, sign), nil
}

// system returns the coordinate system of a row that names the given one, or none.
func (p *place) system(own string) crs.System {
	if own == "" || p.override {
		own = p.crs
	}
	s, known := p.systems[own]
	if !known && own != "" {
		s = crs.Parse(own)
		if len(p.systems) < 1000 {
			p.systems[own] = s
		}
	}
	return s
}

// read returns a row's coordinates as they are to be stored.
func (p *place) read(r *table.Row) ([]float64, error) {
	w, err := p.parse(r, make([]float64, 0, len(p.columns)))
	if err != nil {
		return nil, err
	}
	at := w.At
	if w.order != ordered && p.swap {
		at[0], at[1] = at[1], at[0]
	}
	if p.metric != client.Geo || len(at) < 2 {
		return at, nil
	}
	if p.form != axisColumns && len(at) <= 4 {
		at = at[:2:2] // without the altitude
	}
	for axis, negate := range p.negate {
		if p.radians {
			at[axis] *= 180 / math.Pi
		}
		if negate && at[axis] > 0 {
			at[axis] = -at[axis]
		}
	}
	if p.from360 && 180 < at[0] && at[0] <= 360 {
		at[0] = minus360(at[0])
	}
	if w.CRS == "" && p.crs == "" {
		return at, nil
	}
	s := p.system(w.CRS)
	if err := s.Check(); err != nil {
		return nil, err
	}
	at[0], at[1], err = s.ToLonLat(at[0], at[1])
	return at, err
}

// minus360 subtracts in decimal, so that 288.94 gives exactly what -71.06 does.
func minus360(lon float64) float64 {
	_, decimals, _ := strings.Cut(strconv.FormatFloat(lon, 'f', -1, 64), ".")
	x, _ := strconv.ParseFloat(strconv.FormatFloat(lon-360, 'f', len(decimals), 64), 64)
	return x
}

// decidePlace settles how the coordinates are read, and says so.
func (l *Layout) decidePlace(p *profile) error {
	place := l.place
	l.note("place: %s, under metric %s", cmp.Or(strings.Join(l.Coords, ", "), "each row's geometry"), l.Metric)
	var err error
	place.mark, err = p.marks.decide(l.options.Decimal, l.table.Separator)
	if err != nil {
		return err
	}
	if place.mark == comma {
		l.note("numbers have a decimal comma")
	}
	if err := l.decideCRS(p); err != nil {
		return err
	}
	if err := l.decideOrder(p); err != nil {
		return err
	}
	if place.degrees {
		if err := l.decideUnit(); err != nil {
			return err
		}
		l.decideSigns(p)
	}
	l.checkDatum()
	l.checkRivals()
	return nil
}

func (l *Layout) decideCRS(p *profile) error {
	place := l.place
	place.crs = place.statedCRS()
	place.override = l.options.CRS != ""
	for _, own := range p.systems {
		s := place.system(own)
		switch {
		case l.Metric != client.Geo && s.IsMercator():
			l.warn("%s is kept as it is, and its metres overstate distances away from the equator; "+
				"with --metric geo it is converted", s.Name)
		case l.Metric != client.Geo:
		case s.Check() != nil:
			return s.Check()
		// No real data is all within 180 m of a projection's origin. Such a file was converted, and kept its label.
		case s.Projected() && p.offGlobe == 0 && !place.override:
			l.warn("the file names %s, but all its coordinates fit degrees, so they are taken as WGS 84; "+
				"pass --crs if they are metres", s.Name)
			place.crs = ""
			place.override = true
			return nil
		case s.Projected() && p.offGlobe == 0:
			l.warn("the coordinates are converted from %s, though all of them fit degrees; check --crs", s.Name)
		case s.Describe() != "" && !slices.Contains(l.Notes, "coordinates: "+s.Describe()):
			l.note("coordinates: %s", s.Describe())
		}
		place.degrees = place.degrees && !s.Projected()
	}
	return nil
}

// decideOrder settles which number of a pair is the latitude.
func (l *Layout) decideOrder(p *profile) error {
	if p.order == ordered {
		return nil
	}
	list := l.words[l.place.columns[0]]
	name := strings.Join(list, "")
	lat := strings.Index(name, "lat")
	lon := max(strings.Index(name, "lon"), strings.Index(name, "lng"))
	if name == "xy" || name == "yx" {
		lon, lat = strings.Index(name, "x"), strings.Index(name, "y")
	}
	order := func() string { return map[bool]string{true: "lat,lon", false: "lon,lat"}[l.place.swap] }
	switch {
	case l.options.Order != "":
		l.place.swap = l.options.Order == "lat,lon"
	case !l.place.degrees:
	case lat >= 0 && lon >= 0:
		l.place.swap = lat < lon
		l.note("each pair is read as %s, as the column's name says; pass --order to change that", order())
	case p.over90[0] > 0 && p.over90[1] > 0:
		return errors.New("both numbers of the pairs go past 90, so neither is the latitude; pass --order or --crs")
	case p.over90[0] > 0 || p.over90[1] > 0:
		l.place.swap = p.over90[1] > 0
		l.note("each pair is read as %s, since only that order fits; pass --order to change that", order())
	default:
		l.place.swap = p.order == usuallyLatFirst
		l.warn("each pair is read as %s, as is usual, but the other order fits too; pass --order to choose", order())
	}
	return nil
}
