package report

import (
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
)

// studyOf returns a study in which the first of some stores closes. Each has one customer, at its own place.
func studyOf(metric client.Metric, places ...[]float64) *Study {
	s := &Study{Schema: client.Schema{Metric: metric, Dimensions: len(places[0])}, Names: map[string]string{}}
	for i, at := range places {
		share := client.Share{Total: client.Total{Count: 1, Weight: 1}}
		s.Change.Stores = append(s.Change.Stores,
			client.StoreChange{ID: string(rune('a' + i)), At: at, Before: share, After: share})
		add(&s.Change.Customers, share.Total)
		if len(at) == 2 {
			s.Customers = append(s.Customers, Customer{At: [2]float64(at), Weight: 1})
		}
	}
	first := &s.Change.Stores[0]
	first.Closed = true
	first.ClosedAt = first.At
	first.After = client.Share{}
	return s
}

func pageOf(t *testing.T, s *Study) string {
	t.Helper()
	var page strings.Builder
	if err := Write(&page, s); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func TestAnyLayoutHasEveryStoreOnItsMap(t *testing.T) {
	for name, s := range map[string]*Study{
		"one place":        studyOf(client.Geo, []float64{2, 48}),
		"a meridian":       studyOf(client.Geo, []float64{2, 48}, []float64{2, 48.1}),
		"the antimeridian": studyOf(client.Geo, []float64{179.9, -17}, []float64{-180, -17}, []float64{-179.8, -17}),
		"the poles":        studyOf(client.Geo, []float64{0, 90}, []float64{100, -90}, []float64{-100, 0}),
		"a vast plane":     studyOf(client.L2, []float64{-1e100, 0}, []float64{1e100, 1e100}),
		"a tiny plane":     studyOf(client.L1, []float64{0, 0}, []float64{1e-12, 1e-13}),
		"too tiny a plane": studyOf(client.L2, []float64{0, 0}, []float64{5e-324, 0}),
	} {
		page := pageOf(t, s)
		if marks := strings.Count(page, `<g class="mark `); marks != 2*len(s.Change.Stores) {
			t.Errorf("%s: the two maps have %d marks", name, marks)
		}
		if bad := regexp.MustCompile(`NaN|Inf\b|ZgotmplZ`).FindString(page); bad != "" {
			t.Errorf("%s: the page has %s", name, bad)
		}
	}
	if page := pageOf(t, studyOf(client.L2, []float64{1, 2, 3})); strings.Contains(page, "<figure>") {
		t.Error("there is a map of three dimensions")
	}
}

func TestTheScaleIsTrue(t *testing.T) {
	// At 60°, a degree of longitude is half of 111.195 km. These two are a degree apart, across the antimeridian.
	places := [][2]float64{{179.5, 60}, {-179.5, 60}}
	f := newFrame(client.Geo, places, nil, false)
	pixels := f.pixel(places[1]).X - f.pixel(places[0]).X
	bar := scaleBars(client.Geo, &f)[0]
	if km := 5 * pixels / (bar.Percent / 100 * f.Width); bar.Text != "5 km" || math.Abs(km-55.6) > 0.1 {
		t.Errorf("by the bar %v, they are %v km apart", bar, km)
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const hostile = `"'></title></style></script><x-y z=`
	s := studyOf(client.Geo, []float64{2, 48}, []float64{2.1, 48.1})
	s.Change.Stores[0].ID = hostile
	s.Change.Flows = []client.Flow{{From: hostile, To: "b"}}
	s.Names["b"] = hostile
	s.CustomersName, s.StoresName = hostile, hostile
	s.Market = client.Market{Weight: hostile, Filter: hostile, AmongFilter: hostile, Own: hostile}
	s.Warnings, s.Conditions = []string{hostile}, []string{hostile}
	page := pageOf(t, s)
	if strings.Contains(page, "<x-y") || strings.Count(page, "</script>") != 1 || !strings.Contains(page, "&lt;x-y") {
		t.Error("the text is markup, or is missing")
	}
	if address := regexp.MustCompile(`https?:|src=|url\(`).FindString(page); address != "" {
		t.Errorf("the page refers to something outside it, with %s", address)
	}
}

func TestNear(t *testing.T) {
	for want, at := range map[string][]float64{
		"Erfurt":                   {11.03, 50.98},
		"11 km N of Erfurt":        {11.03, 51.08},
		"20 km W of Alice Springs": {133.685, -23.7},
		"":                         {-30, 0},
	} {
		if got := Near(client.Geo, at); got != want {
			t.Errorf("%v is %q; want %q", at, got, want)
		}
	}
}
