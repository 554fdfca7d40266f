package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/client"
)

// maxRows is the most rows that the page shows of one table. The workbook has them all.
const maxRows = 500

type table struct {
	ID, Title, Caption string
	Columns            []column
	Rows               []row
	// Omitted says how many rows are left out, if any are.
	Omitted string
}

type column struct {
	Title    string
	IsNumber bool
}

type row struct {
	// Store is the position in Change.Stores of the store that the row is about, or -1. The maps use the same.
	Store int
	Cells []cell
}

type cell struct {
	Text string
	// Detail is shown after the text, more faintly, and Tags after that.
	Detail string
	Tags   []string
	// Value is what a number is sorted by. A cell with a Bar also shows that as a length, from -100 to 100.
	IsNumber bool
	Value    float64
	Bar      *float64
}

// BarLength is for the template, which has no arithmetic.
func (c cell) BarLength() string { return fmt.Sprintf("%.1f", math.Abs(*c.Bar)/2) }

func numberCell(text string, value float64) cell {
	return cell{Text: text, IsNumber: true, Value: value}
}

func numberColumns(titles ...string) (columns []column) {
	for _, title := range titles {
		columns = append(columns, column{Title: title, IsNumber: true})
	}
	return columns
}

// totalColumns and totalCells show a total, whose weight is left out if it is only the count again.
func (s *Study) totalColumns() []column {
	if s.isWeighted() {
		return numberColumns("Customers", s.Market.Weight)
	}
	return numberColumns("Customers")
}

func (s *Study) totalCells(total client.Total) []cell {
	cells := []cell{numberCell(count(total.Count), float64(total.Count))}
	if s.isWeighted() {
		cells = append(cells, numberCell(s.weight(total.Weight), total.Weight))
	}
	return cells
}

// position returns that of a store in Change.Stores, or -1.
func (s *Study) position(id string) int {
	i, found := slices.BinarySearchFunc(s.Change.Stores, id, func(store client.StoreChange, id string) int {
		return cmp.Compare(store.ID, id)
	})
	if !found {
		return -1
	}
	return i
}

func (s *Study) storeCell(id string) cell {
	c := cell{Text: s.nameOf(id)}
	if s.siteNumber(id) == 0 && c.Text != id {
		c.Detail = id
	}
	if i := s.position(id); i >= 0 && s.Change.Stores[i].Own {
		c.Tags = []string{"ours"}
	}
	return c
}

func (s *Study) tables() []table {
	tables := []table{s.storesTable(), s.flowsTable()}
	if s.IsSearch {
		tables = []table{s.sitesTable(), s.takesTable(), s.storesTable()}
	}
	tables = slices.DeleteFunc(tables, func(t table) bool { return len(t.Rows) == 0 })
	for i := range tables {
		if t := &tables[i]; len(t.Rows) > maxRows {
			t.Omitted = fmt.Sprintf("These are the first %d of %s rows. The download has them all.", maxRows, count(len(t.Rows)))
			t.Rows = t.Rows[:maxRows]
		}
	}
	return tables
}

func (s *Study) sitesTable() table {
	t := table{ID: "sites", Title: "The sites", Caption: "What each site adds to those above it."}
	isGeo := s.Schema.Metric == client.Geo
	hasOwn := s.Market.Own != ""
	hasRegions := slices.ContainsFunc(s.Sites, func(site client.Site) bool { return site.Region != nil })
	t.Columns = []column{{Title: "Site"}, {Title: "Place"}}
	if isGeo {
		t.Columns = []column{{Title: "Site"}, {Title: "Where"}, {Title: "Latitude, longitude"}}
	}
	t.Columns = slices.Concat(t.Columns, s.totalColumns(), numberColumns("Share"))
	if hasOwn {
		t.Columns = append(t.Columns, numberColumns("Also takes from us")...)
		t.Caption += " What it takes from our own stores is not counted as won."
	}
	if hasRegions {
		t.Columns = append(t.Columns, numberColumns("Leeway")...)
		t.Caption += " Leeway is the length of the region in which a store wins as much. That region may be narrow."
	}

	for _, site := range s.Sites {
		leeway := s.diameter(site.Region)
		cells := []cell{{Text: s.nameOf(site.ID)}, {Text: Place(site.At)}}
		if isGeo {
			where := cell{Text: Near(client.Geo, site.At), Detail: s.nextDoor(site)}
			cells = []cell{cells[0], where, {Text: latLon(site.At)}}
		}
		cells = append(cells, s.totalCells(site.Total)...)
		cells = append(cells, numberCell(Percent(site.Weight, s.Change.Customers.Weight), site.Weight))
		if hasOwn {
			own := FromOwn(site).Weight
			cells = append(cells, numberCell(s.weight(own), own))
		}
		if hasRegions {
			cells = append(cells, numberCell(length(s.Schema.Metric, leeway), leeway))
		}
		t.Rows = append(t.Rows, row{Store: s.position(site.ID), Cells: cells})
	}
	return t
}

// FromOwn returns what a site takes from our own stores.
func FromOwn(site client.Site) (own client.Total) {
	for _, take := range site.Takes {
		if take.Own {
			add(&own, take.Total)
		}
	}
	return own
}

// latLon formats a place as street maps take it. It keeps every digit, since a site's region can be very narrow.
func latLon(at []float64) string { return Place(at[1:]) + ", " + Place(at[:1]) }

// diameter returns the greatest distance between two corners of a region's outline.
func (s *Study) diameter(region []client.Ring) (longest float64) {
	if len(region) == 0 {
		return 0
	}
	for i, a := range region[0] {
		for _, b := range region[0][:i] {
			longest = max(longest, s.distance(a[:], b[:]))
		}
	}
	return longest
}

// GreatestFirst returns what a site takes, in order of weight.
func GreatestFirst(takes []client.Take) []client.Take {
	return slices.SortedStableFunc(slices.Values(takes), func(a, b client.Take) int {
		return cmp.Compare(b.Weight, a.Weight)
	})
}

func (s *Study) takesTable() table {
	t := table{ID: "takes", Title: "Where their customers come from"}
	t.Columns = slices.Concat([]column{{Title: "Site"}, {Title: "Takes from"}}, s.totalColumns(),
		numberColumns("Share of that store"))
	for _, site := range s.Sites {
		for _, take := range GreatestFirst(site.Takes) {
			cells := append([]cell{{Text: s.nameOf(site.ID)}, s.storeCell(take.ID)}, s.totalCells(take.Total)...)
			t.Rows = append(t.Rows, row{Store: s.position(take.ID), Cells: append(cells, s.shareOf(take.ID, take.Weight))})
		}
	}
	return t
}

// shareOf returns the cell that says how much of a store's weight before the change some weight is.
func (s *Study) shareOf(id string, weight float64) cell {
	i := s.position(id)
	if i < 0 || s.Change.Stores[i].Before.Weight <= 0 {
		return numberCell("", 0)
	}
	before := s.Change.Stores[i].Before.Weight
	return numberCell(Percent(weight, before), weight/before)
}

func (s *Study) flowsTable() table {
	t := table{ID: "flows", Title: "Who would change store"}
	t.Columns = slices.Concat([]column{{Title: "From"}, {Title: "To"}}, s.totalColumns(),
		numberColumns("Share of their old store"))
	greatestFirst := func(a, b client.Flow) int { return cmp.Compare(b.Weight, a.Weight) }
	for _, flow := range slices.SortedStableFunc(slices.Values(s.Change.Flows), greatestFirst) {
		cells := append([]cell{s.storeCell(flow.From), s.storeCell(flow.To)}, s.totalCells(flow.Total)...)
		t.Rows = append(t.Rows, row{Store: s.position(flow.To), Cells: append(cells, s.shareOf(flow.From, flow.Weight))})
	}
	return t
}

func gain(store client.StoreChange) float64 { return store.After.Weight - store.Before.Weight }

// byInterest returns the positions of the stores: those that open or close, then by how much they change, then by size.
func (s *Study) byInterest() []int {
	order := make([]int, len(s.Change.Stores))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int {
		a, b := s.Change.Stores[i], s.Change.Stores[j]
		return cmp.Or(
			cmp.Compare(Status(b), Status(a)),
			cmp.Compare(s.siteNumber(a.ID), s.siteNumber(b.ID)),
			cmp.Compare(math.Abs(gain(b)), math.Abs(gain(a))),
			cmp.Compare(b.After.Weight, a.After.Weight),
		)
	})
	return order
}

func (s *Study) storesTable() table {
	if !s.isChanged() {
		return s.todayTable()
	}
	t := table{ID: "stores", Title: "Each store, before and after"}
	if len(s.Sites) > 1 {
		t.Caption = "With all the sites open. A customer that two sites could win goes to the nearer."
	}
	t.Columns = append([]column{{Title: "Store"}}, numberColumns("Customers before", "Customers after")...)
	if s.isWeighted() {
		t.Columns = append(t.Columns, numberColumns(s.Market.Weight+" before", s.Market.Weight+" after")...)
	}
	t.Columns = append(t.Columns, numberColumns("Change", "", "Change in %")...)
	greatest := 0.0
	for _, store := range s.Change.Stores {
		greatest = max(greatest, math.Abs(gain(store)))
	}

	for _, i := range s.byInterest() {
		store := s.Change.Stores[i]
		name := s.storeCell(store.ID)
		if status := Status(store); status != "" {
			name.Tags = append(name.Tags, status)
		}
		cells := []cell{name}
		before, after := s.totalCells(store.Before.Total), s.totalCells(store.After.Total)
		for j := range before {
			cells = append(cells, before[j], after[j])
		}
		change, bar, share := numberCell("", 0), numberCell("", gain(store)), numberCell("", 0)
		if gain := gain(store); gain != 0 {
			change = numberCell(signed(s.weight(gain), gain), gain)
			bar.Bar = new(100 * gain / greatest)
			share = s.shareOf(store.ID, gain)
			if share.Text != "" {
				share.Text = signed(share.Text, gain)
			}
		}
		t.Rows = append(t.Rows, row{Store: i, Cells: append(cells, change, bar, share)})
	}
	return t
}

// todayTable is the table of the stores if nothing changes.
func (s *Study) todayTable() table {
	t := table{ID: "stores", Title: "Each store"}
	t.Columns = slices.Concat([]column{{Title: "Store"}}, s.totalColumns(), numberColumns("Share", "Mean distance"))
	for _, i := range s.byInterest() {
		store := s.Change.Stores[i]
		now := store.Before
		cells := append([]cell{s.storeCell(store.ID)}, s.totalCells(now.Total)...)
		cells = append(cells,
			numberCell(Percent(now.Weight, s.Change.Customers.Weight), now.Weight),
			numberCell(length(s.Schema.Metric, now.MeanDistance), now.MeanDistance))
		t.Rows = append(t.Rows, row{Store: i, Cells: cells})
	}
	return t
}
