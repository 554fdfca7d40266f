package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/client"
)

// figure is one of the numbers at the top of the page.
type figure struct{ Value, Meaning string }

// nameOf returns what the page calls a store.
func (s *Study) nameOf(id string) string {
	if n := s.siteNumber(id); n > 0 {
		return strings.TrimSuffix(fmt.Sprintf("Site %d, %s", n, s.Names[id]), ", ")
	}
	return cmp.Or(s.Names[id], id, "(no store)")
}

// siteNumber returns the rank of the site with an id, from 1. It is 0 for any other store.
func (s *Study) siteNumber(id string) int {
	return 1 + slices.IndexFunc(s.Sites, func(site client.Site) bool { return site.ID == id })
}

func (s *Study) isWeighted() bool { return s.Market.Weight != "" }

// weight formats a weight. Beside a large total, fractions would only make a column harder to read.
func (s *Study) weight(weight float64) string {
	const largeTotal = 10_000
	if math.Abs(s.Change.Customers.Weight) >= largeTotal && math.Abs(weight) >= 1 {
		weight = math.Round(weight)
	}
	return Weight(weight)
}

// unit returns what the weights count.
func (s *Study) unit() string { return cmp.Or(s.Market.Weight, "customers") }

// isChanged reports whether any store opens or closes.
func (s *Study) isChanged() bool {
	return slices.ContainsFunc(s.Change.Stores, func(store client.StoreChange) bool { return Status(store) != "" })
}

func (s *Study) title() string {
	switch {
	case s.IsSearch && len(s.Sites) == 0:
		return "No site would win any customers"
	case len(s.Sites) == 1:
		return "The best site for a new store"
	case s.IsSearch:
		return fmt.Sprintf("The best %d sites for new stores", len(s.Sites))
	case !s.isChanged():
		return "Each store’s catchment"
	}
	names := map[string][]string{}
	for _, store := range s.Change.Stores {
		names[Status(store)] = append(names[Status(store)], s.nameOf(store.ID))
	}
	var clauses []string
	for _, kind := range [][2]string{{"closed", "close"}, {"moved", "move"}, {"opened", "open"}} {
		status, verb := kind[0], kind[1]
		if stores := names[status]; len(stores) == 1 {
			clauses = append(clauses, stores[0]+" "+verb+"s")
		} else if len(stores) > 1 {
			clauses = append(clauses, counted(len(stores), "store")+" "+verb)
		}
	}
	return "What if " + strings.Join(clauses, " and ") + "?"
}

// summary says what was studied.
func (s *Study) summary() string {
	stores := 0
	for _, store := range s.Change.Stores {
		if Status(store) != "opened" {
			stores++
		}
	}
	all := s.Change.Customers
	worth := ""
	if s.isWeighted() {
		worth = fmt.Sprintf(", with a total %s of %s,", s.Market.Weight, s.weight(all.Weight))
	}
	return fmt.Sprintf("%s from %s%s among %s from %s. Each customer goes to the nearest store.",
		counted(all.Count, "customer"), s.CustomersName, worth, counted(stores, "store"), s.StoresName)
}

func (s *Study) figures() []figure {
	if !s.isChanged() {
		return nil
	}
	var moved client.Total
	verb, pastVerb := "would change store", "would move"
	if s.IsSearch {
		verb, pastVerb = "won", "won"
		for _, site := range s.Sites {
			add(&moved, site.Total)
		}
	} else {
		for _, flow := range s.Change.Flows {
			add(&moved, flow.Total)
		}
	}
	all := s.Change.Customers
	ofAll := func(part, whole float64) string {
		if whole <= 0 {
			return ""
		}
		return ", " + Percent(part, whole) + " of all"
	}
	var figures []figure
	if s.isWeighted() {
		figures = append(figures, figure{s.weight(moved.Weight), s.unit() + " " + pastVerb + ofAll(moved.Weight, all.Weight)})
	}
	figures = append(figures,
		figure{count(moved.Count), "customers " + verb + ofAll(float64(moved.Count), float64(all.Count))})
	if s.Market.Own != "" {
		figures = append(figures, s.ownFigures()...)
	}
	return append(figures, s.distanceFigures()...)
}

// ownFigures returns the effect on our own stores. A new store counts as one of them.
func (s *Study) ownFigures() []figure {
	var before, after, existingAfter float64
	meaning := "our share of " + s.unit()
	for _, store := range s.Change.Stores {
		if store.Own {
			before += store.Before.Weight
			after += store.After.Weight
			existingAfter += store.After.Weight
		} else if Status(store) == "opened" {
			after += store.After.Weight
			meaning = "our share of " + s.unit() + ", with the new stores"
		}
	}
	change := existingAfter - before
	figures := []figure{{signed(s.weight(change), change), "change in " + s.unit() + " at our existing stores"}}
	if all := s.Change.Customers.Weight; all > 0 {
		figures = append(figures, figure{Percent(before, all) + " → " + Percent(after, all), meaning})
	}
	return figures
}

// distanceFigures returns the mean distance to a store, if there is one before and after, and it changes.
func (s *Study) distanceFigures() []figure {
	var sums, counts [2]float64
	for _, store := range s.Change.Stores {
		for i, share := range []client.Share{store.Before, store.After} {
			sums[i] += share.MeanDistance * float64(share.Count)
			counts[i] += float64(share.Count)
		}
	}
	if counts[0] == 0 || counts[1] == 0 {
		return nil
	}
	before, after := length(s.Schema.Metric, sums[0]/counts[0]), length(s.Schema.Metric, sums[1]/counts[1])
	if before == after {
		return nil
	}
	return []figure{{before + " → " + after, "mean distance to a store"}}
}

func add(sum *client.Total, more client.Total) {
	sum.Count += more.Count
	sum.Weight += more.Weight
}

// nextDoor returns a phrase such as "80 m from Lyon" if a site is much nearer to a store that it takes from than that
// store's customers are. Otherwise it is empty.
func (s *Study) nextDoor(site client.Site) string {
	const muchNearer = 0.1
	for _, take := range GreatestFirst(site.Takes) {
		i := s.position(take.ID)
		if i < 0 || s.Schema.Dimensions != 2 {
			continue
		}
		if distance := s.distance(site.At, take.At); distance < muchNearer*s.Change.Stores[i].Before.MeanDistance {
			return length(s.Schema.Metric, distance) + " from the store " + s.nameOf(take.ID)
		}
	}
	return ""
}

// distance returns about how far apart two nearby places in two dimensions are.
func (s *Study) distance(a, b []float64) float64 {
	if s.Schema.Metric == client.Geo {
		return math.Hypot(offset(a, b))
	}
	return math.Hypot(b[0]-a[0], b[1]-a[1])
}

// notes returns the sentences on the method. m may be nil.
func (s *Study) notes(m *maps) []string {
	notes := []string{DistanceNote(s.Schema.Metric) +
		" A customer belongs wholly to the nearest store, whatever its size or brand."}
	if s.IsSearch {
		notes = append(notes, "The search is exact. No allowed place wins more than the first site, and each later "+
			"site wins the most of what is left. A site wins the customers that are strictly closer to it than to their store.")
	}
	if slices.ContainsFunc(s.Sites, func(site client.Site) bool { return s.nextDoor(site) != "" }) {
		notes = append(notes, "A site can be next door to a store. From there it is closer to all the customers on its "+
			"side, which can be more than any gap between stores holds.")
	}
	if len(s.Sites) > 1 {
		notes = append(notes, fmt.Sprintf("The sites are chosen in turn, so together they win at least 63%% of what "+
			"the best set of %d would.", len(s.Sites)))
	}
	for _, condition := range [][2]string{
		{s.Market.Filter, "Only these customers are counted: "},
		{s.Market.AmongFilter, "Only these stores are counted: "},
		{s.Market.Own, "Our own stores are these: "},
	} {
		if filter, start := condition[0], condition[1]; filter != "" {
			notes = append(notes, start+filter)
		}
	}
	notes = append(notes, s.Conditions...)
	if seconds := s.Change.Time; seconds != nil {
		when := time.Unix(int64(*seconds), 0).UTC().Format(time.DateTime)
		notes = append(notes, "Moving points are taken where they are at "+when+" UTC.")
	}
	if m == nil {
		return notes
	}
	notes = append(notes, "A catchment is drawn as the convex outline of a store and its customers. "+
		"A dot stands for all the customers near it, and grows with what they are worth.")
	return append(notes, m.Omissions...)
}
