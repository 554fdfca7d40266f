//go:build browser

package console_test

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/dataio/report"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

const germanStores = `Store ID;City;Owner;Longitude;Latitude
001;Berlin;us;13,40;52,52
002;Hamburg;us;9,99;53,55
003;Munich;us;11,58;48,14
004;Cologne;rival;6,96;50,94
005;Frankfurt;rival;8,68;50,11
`

func germanTowns(t *testing.T) string {
	all, err := cities.Parse(cities.Extract)
	check(t, err)
	var text strings.Builder
	text.WriteString("id,name,population,lon,lat\n")
	for _, town := range all {
		if town.Country == "DE" {
			fmt.Fprintf(&text, "%s,%q,%d,%v,%v\n", town.ID, town.Name, town.Population, town.At[0], town.At[1])
		}
	}
	return text.String()
}

// berlin returns customers around some districts of Berlin, and stores among them. One store has a name that is markup,
// one has a name that is a formula, and one has the id that the first site would get.
func berlin() (customers, stores string) {
	districts := [][2]float64{
		{13.40, 52.52}, {13.30, 52.51}, {13.44, 52.48}, {13.42, 52.55}, {13.33, 52.46}, {13.51, 52.51},
		{13.21, 52.54}, {13.35, 52.56}, {13.57, 52.45},
	}
	r := rand.New(rand.NewPCG(1, 2))
	customers = "Customer,Spend,Latitude,Longitude\n"
	for i := range 2670 {
		at := districts[i%len(districts)]
		lon, lat := at[0]+0.03*r.NormFloat64(), at[1]+0.016*r.NormFloat64()
		customers += fmt.Sprintf("C%04d,%.0f,%.5f,%.5f\n", i, 20+300*r.ExpFloat64(), lat, lon)
	}
	return customers, `id,name,brand,lon,lat
site1,Alexanderplatz,ours,13.413,52.522
s2,<img src=x>,ours,13.304,52.505
s3,=1+1,other,13.425,52.487
s4,Schlossstraße,other,13.322,52.457
s5,Gesundbrunnen,other,13.388,52.549
s6,Altstadt,ours,13.204,52.537
s7,Eastgate,other,13.544,52.543
`
}

// showsEffect waits until the figures are those that the API gives for the sites in the table, and some closures.
func (b browser) showsEffect(customers *client.Collection, market client.Market, closed ...string) {
	b.t.Helper()
	b.until("the totals match the API's", func() bool {
		q := client.WhatIfQuery{Market: market, Close: closed}
		places := b.text("[...document.querySelectorAll('#site-list input')].map(input => input.value).join(';')")
		for i, place := range strings.Split(places, ";") {
			at := make([]float64, 2)
			if _, err := fmt.Sscanf(place, "%g, %g", &at[0], &at[1]); err != nil {
				return false
			}
			q.Open = append(q.Open, client.NewStore{ID: fmt.Sprint("zz", i), At: at})
		}
		answer, err := customers.WhatIf(b.ctx, q)
		check(b.t, err)
		// The sites win what the stores of others lose, if none of those is closed.
		var won, ownChange float64
		for _, store := range answer.Stores {
			change := store.After.Weight - store.Before.Weight
			if store.Own {
				ownChange += change
			} else if !store.Opened {
				won -= change
			}
		}
		plainSigns := strings.NewReplacer("−", "-", "+", "")
		totals := plainSigns.Replace(b.text("document.getElementById('totals').innerText"))
		ours := plainSigns.Replace(report.Weight(ownChange)) + "\n" + market.Weight + " at our existing stores"
		return strings.Contains(totals, ours) && (closed != nil || strings.HasPrefix(totals, report.Weight(won)+"\n"))
	})
}

// showsBest waits until the page shows the sites that the API finds.
func (b browser) showsBest(customers *client.Collection, market client.Market) {
	b.t.Helper()
	best, err := customers.Sites(b.ctx, client.SitesQuery{Market: market, Count: 3})
	check(b.t, err)
	won := 0.0
	for i, site := range best.Sites {
		won += site.Weight
		b.holds(fmt.Sprintf("String(map.scene.plan.sites[%d].at) === '%v,%v'", i, site.At[0], site.At[1]))
	}
	b.shows("#totals", report.Weight(won)+"\n"+market.Weight+" won")
}

func TestSiting(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	home := "http://" + c.HTTPAddress()
	b := open(t, home)
	b.shows("#welcome", "Drop two files")
	b.shoot("welcome")

	t.Run("a country", func(t *testing.T) { siteInACountry(browser{t, b.ctx}, c.Client.Collection("towns")) })
	b.visit(home)
	b.shows("#caption", "points drawn")
	t.Run("a city", func(t *testing.T) { siteInACity(browser{t, b.ctx}, c.Client.Collection("customers")) })
	t.Run("a street map", func(t *testing.T) { useStreetMap(browser{t, b.ctx}) })

	b.visit(home + "#mode=sites&collection=gone&stores=stores&site=1,2")
	b.shows("#problem", "the collection gone, which is not here")
}

func siteInACountry(b browser, towns *client.Collection) {
	market := client.Market{Among: "stores", Weight: "population", Own: `owner == "us"`}
	b.drop(map[string]string{"stores.csv": germanStores, "towns.csv": germanTowns(b.t)})
	b.shows("#totals", "customers won")
	b.holds(`document.querySelector('#own-choices option[value=\'owner == "us"\']')`)
	b.set("weight", market.Weight)
	b.set("own", market.Own)
	b.showsBest(towns, market)
	b.shows("#store-list", "Cologne")
	b.holds("map.scene.placeNames.includes('Leipzig')")
	b.shoot("best")

	// The totals follow a site while it is held.
	b.mouse("press", b.pair("map.scene.plan.sites[2].pin"))
	b.mouse("move", b.pixelOf(12.37, 51.34))
	b.shows("#site-list", "Leipzig")
	b.showsEffect(towns, market)
	stuttgart := b.pixelOf(9.18, 48.78)
	b.mouse("move", stuttgart)
	b.mouse("release", stuttgart)
	b.shows("#site-list", "Stuttgart")
	b.showsEffect(towns, market)
	b.shows("#totals", "against the best sites")
	b.point(b.pixelOf(13.40, 52.52))
	b.shows("#tooltip", "owner\tus")
	b.shoot("country")

	hamburg := b.pixelOf(9.99, 53.55)
	b.do(chromedp.MouseClickXY(hamburg[0], hamburg[1]))
	b.showsEffect(towns, market, "002")
	b.click("#zoom-in")
	b.shoot("closure")

	// The link brings back the plan and the view.
	b.holds("location.hash.includes('close=002') && location.hash.endsWith(Number(map.view.scale.toPrecision(10)))")
	const state = "JSON.stringify([map.view.box.flat().map(x => x.toFixed(4)), " +
		"document.getElementById('site-list').innerText, document.getElementById('store-list').innerText])"
	before := b.text(state)
	b.visit(b.text("location.href"))
	b.holds(fmt.Sprintf("%s === %q", state, before))
	b.showsEffect(towns, market, "002")

	b.set("own", "owner ==")
	b.shows("#problem", "Syntax error")
	b.holds("document.getElementById('study').hidden")
}

func siteInACity(b browser, customers *client.Collection) {
	market := client.Market{Among: "shops", Weight: "spend", Own: `brand == "ours"`}
	people, shops := berlin()
	b.drop(map[string]string{"customers.csv": people + "C9999,5,95,13.4\n", "shops.csv": shops})
	b.shows("#problem", "customers.csv line 2672")
	b.set("skip-bad", true)
	b.click("#again")
	b.shows("#loaded", "2,670 points into customers")
	b.shows("#loaded", "1 row left out")
	b.shows("#notes", "line 2672")
	b.shows("#totals", "customers won")
	b.shoot("loaded")
	b.text("document.getElementById('loaded').open = false, document.querySelector('aside').scrollTop = 0, ''")
	b.set("weight", market.Weight)
	b.set("own", market.Own)
	b.showsBest(customers, market)
	b.holds("map.scene.placeNames.length >= 15")
	b.shows("#scale", " km")
	b.holds(`(bar => Math.abs(bar.offsetWidth / (1000 * parseFloat(bar.textContent)) /
		(map.view.across / 111195 / Math.cos(map.view.centre[1] * Math.PI / 180)) - 1) < 0.02)(scale)`)
	b.shoot("city")

	b.point(b.pixelOf(13.304, 52.505))
	b.shows("#tooltip", "name\t<img src=x>")
	b.shows("#store-list", "<img src=x>")
	if b.text("String(document.querySelector('img'))") != "null" {
		b.t.Error("a store's name became markup")
	}
	b.point(b.pixelOf(13.57, 52.45))
	b.shows("#tooltip", "spend")

	rows, err := csv.NewReader(strings.NewReader(b.download("#study [value=csv]", "customers-whatif.csv"))).ReadAll()
	check(b.t, err)
	if len(rows) != 1+7+3 || !strings.Contains(fmt.Sprint(rows), "[s3 '=1+1 ") {
		b.t.Errorf("the CSV file should have 7 stores, 3 sites and no formula: %q", rows)
	}
	page := b.download("#study [value=html]", "customers-whatif.html")
	if !strings.Contains(page, "&lt;img src=x&gt;") || strings.Contains(page, "<img src=x>") {
		b.t.Error("the report does not have a store's name as text")
	}
	if !strings.HasPrefix(b.download("#study [value=xlsx]", "customers-whatif.xlsx"), "PK") {
		b.t.Error("the workbook is no zip file")
	}
	if !strings.Contains(b.download("#study [value=geojson]", "customers-whatif.geojson"), `"Polygon"`) {
		b.t.Error("the GeoJSON has no catchments")
	}

	// Sites can be confined to the view, and added by hand.
	b.text("map.view.fit([[13.37, 52.47], [13.46, 52.52]]), ''")
	b.holds("map.scene.placeNames.includes('Alt-Treptow')") // one of the smaller places
	b.set("in-view", true)
	b.holds(`map.scene.plan.isBest && map.scene.plan.sites.every(({at}) =>
		at.every((x, axis) => x >= map.view.box[0][axis] && x <= map.view.box[1][axis]))`)
	b.do(chromedp.MouseClickXY(150, 600))
	b.holds("document.querySelectorAll('#site-list input').length === 4")
	b.showsEffect(customers, market)
	b.shoot("district")
	b.do(chromedp.EmulateViewport(390, 800))
	b.holds("document.documentElement.scrollWidth === 390")
	b.shoot("phone")
	b.do(chromedp.EmulateViewport(1280, 800))
}
