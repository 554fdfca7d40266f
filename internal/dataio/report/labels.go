package report

import (
	"math"
	"slices"

	"github.com/rivo/uniseg"
)

const (
	// zoomLevels is how many scales a map has. Each is twice the last.
	zoomLevels = 7
	// maxStoreLabels and maxTownLabels bound the names on a map, over all levels.
	maxStoreLabels, maxTownLabels = 300, 300
	// pixelsPerTown is the area of the map for each town that is named.
	pixelsPerTown = 16_000

	// The size of a label in pixels. The width of a letter is a generous mean, since the reader's font is not known.
	letterWidth, labelHeight = 7, 14
	maxLabelLetters          = 28
	// sameNamePixels is how near a town must be to a store of the same name to go unnamed.
	sameNamePixels = 60
)

// label is a name beside a place.
type label struct {
	Text string
	// Offset leads from the place to the middle, the start or the end of the text, as Anchor says.
	Offset point
	Anchor string
	// Level is the first level of zoom at which there is room for it.
	Level int

	at point
	// radius is that of the mark, and Shift leads to it from the place, if something else is in the way there.
	radius float64
	Shift  point
	isTown bool
}

func newLabel(text string, at point, radius float64) *label {
	if letters := []rune(text); len(letters) > maxLabelLetters {
		text = string(letters[:maxLabelLetters-1]) + "…"
	}
	return &label{Text: text, at: at, radius: radius}
}

// IsPlaced reports whether there is room for the label at any level.
func (l *label) IsPlaced() bool { return l != nil && l.Anchor != "" }

// box is a rectangle of pixels at some level of zoom.
type box struct{ left, top, right, bottom float64 }

func (a box) overlaps(b box) bool {
	return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
}

func (l *label) markBox(zoom float64) box {
	x, y := l.at.X*zoom+l.Shift.X, l.at.Y*zoom+l.Shift.Y
	return box{x - l.radius, y - l.radius, x + l.radius, y + l.radius}
}

func (l *label) textBox(zoom float64) box {
	width := letterWidth * float64(uniseg.StringWidth(l.Text))
	left := l.at.X*zoom + l.Offset.X
	switch l.Anchor {
	case "middle":
		left -= width / 2
	case "end":
		left -= width
	}
	y := l.at.Y*zoom + l.Offset.Y
	return box{left, y - labelHeight/2, left + width, y + labelHeight/2}
}

// place puts a label on the first side of its mark that is free and on the map, and reports whether there is one.
func (l *label) place(f *frame, zoom float64, taken []box) bool {
	sideways, upright := l.radius+3, l.radius+labelHeight/2+1
	for _, side := range []label{
		{Anchor: "start", Offset: point{sideways, 0}},
		{Anchor: "end", Offset: point{-sideways, 0}},
		{Anchor: "middle", Offset: point{0, -upright}},
		{Anchor: "middle", Offset: point{0, upright}},
	} {
		l.Anchor = side.Anchor
		l.Offset = point{l.Shift.X + side.Offset.X, l.Shift.Y + side.Offset.Y}
		b := l.textBox(zoom)
		isOnMap := b.left > 0 && b.top > 0 && b.right < f.Width*zoom && b.bottom < f.Height*zoom
		if isOnMap && !slices.ContainsFunc(taken, b.overlaps) {
			return true
		}
	}
	l.Anchor = ""
	return false
}

// stepAside shifts a mark that would hide another, as a site that is next door to a store would.
// It goes towards a pixel if there is room, and otherwise as nearly that way as it can.
func (l *label) stepAside(towards point, others []*label) {
	const steps = 8
	isHidden := func(other *label) bool { return other != l && other.markBox(1).overlaps(l.markBox(1)) }
	angle := math.Atan2(towards.Y-l.at.Y, towards.X-l.at.X)
	for step := 0; step < steps && slices.ContainsFunc(others, isHidden); step++ {
		turn := float64((step+1)/2*(1-step%2*2)) * 2 * math.Pi / steps // 0, -1, 1, -2, 2 … steps
		sin, cos := math.Sincos(angle + turn)
		l.Shift = point{math.Round(cos * 2.4 * l.radius), math.Round(sin * 2.4 * l.radius)}
	}
}

// placeLabels gives each label the first level and side at which it covers no mark of a store and no other label.
// The labels come in order of importance, with the stores before the towns.
func placeLabels(f *frame, labels []*label) {
	for level := range zoomLevels {
		zoom := math.Ldexp(1, level)
		townsLeft := int(f.Width * f.Height * zoom * zoom / pixelsPerTown)
		var taken []box
		if level == 0 {
			// The title, the zoom buttons and the scale lie over three corners.
			taken = []box{{0, 0, 90, 40}, {f.Width - 42, 0, f.Width, 72}, {0, f.Height - 32, 134, f.Height}}
		}
		for _, l := range labels {
			if l.IsPlaced() {
				taken = append(taken, l.textBox(zoom))
			}
			if l.IsPlaced() || !l.isTown {
				taken = append(taken, l.markBox(zoom))
			}
			if l.IsPlaced() && l.isTown {
				townsLeft--
			}
		}
		for _, l := range labels {
			if l.IsPlaced() || l.Text == "" {
				continue
			}
			if l.isTown && (townsLeft <= 0 || slices.ContainsFunc(taken, l.markBox(zoom).overlaps)) {
				continue
			}
			if !l.place(f, zoom, taken) {
				continue
			}
			l.Level = level
			taken = append(taken, l.textBox(zoom), l.markBox(zoom))
			if l.isTown {
				townsLeft--
			}
		}
	}
}

// townLabels returns the labels of the largest towns on the map, but for those that a store's label already names.
func townLabels(f *frame, stores []*label) (labels []*label) {
	const townRadius = 2
	for _, town := range towns() {
		at := f.pixel([2]float64(town.At))
		isNamed := func(l *label) bool {
			return l.Text == town.Name && math.Hypot(l.at.X-at.X, l.at.Y-at.Y) < sameNamePixels
		}
		if !f.shows(at) || slices.ContainsFunc(stores, isNamed) {
			continue
		}
		l := newLabel(town.Name, at, townRadius)
		l.isTown = true
		labels = append(labels, l)
		if len(labels) == maxTownLabels {
			break
		}
	}
	return labels
}
