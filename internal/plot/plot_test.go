package plot

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestAxesHaveRoundTicksThatCoverTheData(t *testing.T) {
	for _, c := range []struct {
		lo, hi float64
		log    bool
		want   string
	}{
		{hi: 6, want: "[0 1 2 3 4 5 6]"},
		{hi: 7, want: "[0 2 4 6 8]"},
		{hi: 130, want: "[0 50 100 150]"},
		{hi: 0.25, want: "[0 0.1 0.2 0.3]"},
		{hi: 0, want: "[0 0.2 0.4 0.6 0.8 1]"},
		{lo: 0.5, hi: 120, log: true, want: "[0.1 1 10 100 1000]"},
		{lo: 1, hi: 1, log: true, want: "[1 10]"},
	} {
		var labels []string
		for _, tick := range newAxis(c.lo, c.hi, c.log, 0, 100).ticks {
			labels = append(labels, tickLabel(tick))
		}
		if got := fmt.Sprint(labels); got != c.want {
			t.Errorf("%v to %v has ticks %s, want %s", c.lo, c.hi, got, c.want)
		}
	}
}

func TestALineIsDrawnToScale(t *testing.T) {
	var line Line
	line.Add(1, 0)
	line.Add(10, 2)
	line.Add(100, 4)
	// The plot runs from 64 to 676 across, and from 216 up to 36.
	const want = `points="64.0,216.0 370.0,126.0 676.0,36.0 "`
	if svg := (Chart{LogX: true, Lines: []Line{line}}).SVG(); !strings.Contains(svg, want) {
		t.Errorf("there is no %s in %s", want, svg)
	}
}

func TestBarsStartFromOne(t *testing.T) {
	svg := Ratios("", []Ratio{{Name: "faster", Times: 10}, {Name: "slower", Times: 0.1}})
	// The axis runs from 290 to 636, so 1 is at 463.
	for _, want := range []string{
		`<rect x="463.0" y="36.0" width="173.0" height="17.0" fill="` + blue,
		`<rect x="290.0" y="60.0" width="173.0" height="17.0" fill="` + orange,
	} {
		if !strings.Contains(svg, want) {
			t.Errorf("there is no %s in %s", want, svg)
		}
	}
}

func TestMarkupInNamesStaysText(t *testing.T) {
	const name = `<b>"a" & b`
	for _, svg := range []string{
		Chart{Title: name, X: name, Lines: []Line{{Name: name}}}.SVG(),
		Ratios(name, []Ratio{{Name: name, Times: 2}}),
	} {
		var document struct {
			Title string   `xml:"title"`
			Texts []string `xml:"text"`
		}
		err := xml.Unmarshal([]byte(svg), &document)
		if err != nil || document.Title != name || !slices.Contains(document.Texts, name) {
			t.Errorf("read %+v, %v", document, err)
		}
	}
}
