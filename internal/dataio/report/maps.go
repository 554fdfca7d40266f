package report

import (
	"fmt"
	"slices"

	"github.com/catchment/catchment/client"
)

const (
	// maxDrawnStores bounds the size of the page.
	maxDrawnStores = 5000
	// The radii of the marks, in pixels.
	storeRadius, siteRadius = 5, 10
)

// maps is the map before a change and the map after it, or one map if nothing changes.
type maps struct {
	frame
	IsWide bool
	// Land is empty if the whole map is land.
	Land      string
	Dots      []dots
	Towns     []mark
	Panels    []panel
	ScaleBars []scaleBar
	Legend    []legendEntry
	// Omissions are sentences that say what the maps leave out.
	Omissions []string
}

// panel is what differs between the two maps.
type panel struct {
	Title      string
	Catchments []shape
	Regions    []string
	Marks      []mark
}

// shape is a catchment. Store is as in a row, and Kind is that of a legendEntry.
type shape struct {
	Store           int
	Kind, Tip, Path string
}

// mark is a store or a town.
type mark struct {
	Store     int
	Kind, Tip string
	At        point
	// Number is that of a site, or 0.
	Number int
	Label  *label
}

type legendEntry struct{ Kind, Text string }

// drawMaps returns nil if there is neither a customer nor a store.
func (s *Study) drawMaps() (*maps, error) {
	places := s.placesToShow()
	if len(places)+len(s.Customers) == 0 {
		return nil, nil
	}
	m := &maps{frame: newFrame(s.Schema.Metric, places, s.Customers, !s.isChanged())}
	f := &m.frame
	m.IsWide = f.Width == wideWidth
	m.ScaleBars = scaleBars(s.Schema.Metric, f)
	var err error
	m.Land, err = s.land(f)
	if err != nil {
		return nil, err
	}
	var offMap int
	m.Dots, offMap = drawCustomers(f, s.Customers)
	if offMap > 0 {
		m.Omissions = append(m.Omissions, fmt.Sprintf(
			"The map leaves out %s far from the others. The tables count every customer.", counted(offMap, "customer")))
	}

	stores := s.byInterest()
	if len(stores) > maxDrawnStores {
		stores = stores[:maxDrawnStores]
		m.Omissions = append(m.Omissions, fmt.Sprintf("The map shows only %s of the stores.", count(maxDrawnStores)))
	}
	labels := s.drawStores(m, stores)
	if f.isGeo {
		for _, l := range townLabels(f, labels) {
			labels = append(labels, l)
			m.Towns = append(m.Towns, mark{At: l.at, Label: l})
		}
	}
	placeLabels(f, labels)
	m.Towns = slices.DeleteFunc(m.Towns, func(town mark) bool { return !town.Label.IsPlaced() })
	m.Legend = s.legend(m.Panels)
	return m, nil
}

// placesToShow returns the places that must be on the map: the stores that open or close, and any that has a fair
// number of customers. A store far away whose only customers are outliers does not widen the map.
func (s *Study) placesToShow() (places [][2]float64) {
	for _, store := range s.Change.Stores {
		isBusy := float64(store.Before.Count) > 2*outlierShare*float64(len(s.Customers))
		if isBusy || Status(store) != "" || len(s.Customers) == 0 {
			places = append(places, [2]float64(store.At))
		}
		if store.Closed {
			places = append(places, [2]float64(store.ClosedAt))
		}
	}
	return places
}

// drawStores makes the panels, given the stores in order of importance. It returns the labels to place.
func (s *Study) drawStores(m *maps, stores []int) (labels []*label) {
	f := &m.frame
	newMark := func(i int, at []float64) mark {
		id := s.Change.Stores[i].ID
		k := mark{Store: i, At: f.pixel([2]float64(at)), Number: s.siteNumber(id)}
		if len(labels) < maxStoreLabels && f.shows(k.At) {
			k.Label = newLabel(s.nameOf(id), k.At, storeRadius)
			if k.Number > 0 {
				k.Label = newLabel(s.Names[id], k.At, siteRadius) // the mark has the number
			}
			labels = append(labels, k.Label)
		}
		return k
	}
	before, after := panel{Title: "Before"}, panel{Title: "After"}
	for _, i := range stores {
		store := s.Change.Stores[i]
		kind := "other"
		if store.Own || s.Market.Own == "" {
			kind = "own"
		}
		if store.Closed {
			old := newMark(i, store.ClosedAt)
			s.addStore(f, &before, old, "closed", store.Before)
			s.addStore(f, &after, old, "gone", client.Share{})
		}
		if store.Opened {
			s.addStore(f, &after, newMark(i, store.At), "new", store.After)
		}
		if Status(store) == "" {
			same := newMark(i, store.At)
			s.addStore(f, &before, same, kind, store.Before)
			if store.After.Count > store.Before.Count {
				kind += " gains"
			}
			s.addStore(f, &after, same, kind, store.After)
		}
	}
	for _, site := range s.Sites {
		after.Regions = append(after.Regions, f.path(site.Region, 0))
	}
	for _, k := range after.Marks {
		if k.Number > 0 && k.Label != nil {
			k.Label.stepAside(f.middle(s.Change.Stores[k.Store].After.Catchment), labels)
		}
	}
	// What is drawn last lies on top.
	for _, p := range []panel{before, after} {
		slices.Reverse(p.Marks)
		slices.Reverse(p.Catchments)
	}
	m.Panels = []panel{before, after}
	if !s.isChanged() {
		before.Title = "Today"
		m.Panels = []panel{before}
	}
	return labels
}

// addStore adds a store's mark and catchment to a panel.
func (s *Study) addStore(f *frame, p *panel, k mark, kind string, share client.Share) {
	k.Kind = kind
	k.Tip = s.nameOf(s.Change.Stores[k.Store].ID) + ": " + counted(share.Count, "customer")
	if s.isWeighted() {
		k.Tip += ", " + s.Market.Weight + " " + s.weight(share.Weight)
	}
	if f.shows(k.At) {
		p.Marks = append(p.Marks, k)
	}
	if path := f.path(share.Catchment, 0); path != "" {
		p.Catchments = append(p.Catchments, shape{Store: k.Store, Kind: kind, Tip: k.Tip, Path: path})
	}
}

// legend returns an entry for each kind of store on the maps.
func (s *Study) legend(panels []panel) []legendEntry {
	drawn := map[string]bool{}
	for _, p := range panels {
		for _, k := range p.Marks {
			drawn[k.Kind] = true
		}
	}
	drawn["gains"] = drawn["own gains"] || drawn["other gains"]
	entries := []legendEntry{
		{"new", "New store"}, {"closed", "Closes"}, {"own", "Our store"}, {"other", "Other store"},
		{"gains", "Gains customers"},
	}
	if s.Market.Own == "" {
		entries[2].Text = "Store and its catchment"
	}
	return slices.DeleteFunc(entries, func(e legendEntry) bool { return !drawn[e.Kind] })
}
