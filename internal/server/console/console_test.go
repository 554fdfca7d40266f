//go:build browser

package console_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/dataio/load"
	"github.com/catchment/catchment/internal/dataio/report"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/transport/auth"
)

// matches waits until the list of hits is the API's answer at the chosen place.
func (b browser) matches(ask func(context.Context, client.Query) (client.Answer, error), q client.Query) {
	b.t.Helper()
	b.until("the hits match the API's", func() bool {
		q.At = nil
		for word := range strings.SplitSeq(b.text("document.getElementById('place').value"), ", ") {
			x, _ := strconv.ParseFloat(word, 64)
			q.At = append(q.At, x)
		}
		answer, _ := ask(b.ctx, q)
		const ids = "[...document.querySelectorAll('#hits td:first-child')].map(td => td.textContent).join('\\n')"
		listed := strings.Split(b.text(ids), "\n")
		return slices.EqualFunc(answer.Hits, listed, func(h client.Hit, id string) bool { return h.ID == id })
	})
}

func TestTheMap(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	options := load.Options{Collection: "cities", Shards: 8}
	_, err := load.File(t.Context(), c.Client, "-", bytes.NewReader(cities.Extract), options)
	check(t, err)
	towns, b := c.Client.Collection("cities"), open(t, "http://"+c.HTTPAddress())
	b.shows("#caption", "points drawn")
	b.shows("#nodes", "n3\tready")
	b.do(chromedp.MouseClickXY(480, 300))
	b.matches(towns.Nearest, client.Query{K: 10})
	b.set("cells", true)
	b.shows("#caption", "8 shards")
	b.shoot("world")
	b.set("cells", "")
	b.visit("http://" + c.HTTPAddress() + "#collection=cities&view=0,0,2.3")
	b.until("Antarctica is drawn as land", func() bool { return b.colourAt(b.pixelOf(40, -80)) == landColour })
	b.shoot("antarctica")
	b.set("cells", true)
	b.set("place", "11.03, 50.98")
	b.set("filter", "population >")
	b.shows("#problem", "Syntax error")
	b.set("filter", "population >= 100000")
	b.set("kind", "reverse")
	b.matches(towns.Reverse, client.Query{K: 10, Filter: "population >= 100000"})

	b.choose("bad.csv", "id,lon,lat\na,1,1\nb,1,200\n")
	b.shows("#problem", "bad.csv line 3: latitude 200")
	b.choose("stores.csv", "id;name;lon;lat\n<b>x</b>;<img src=x>;13,4;52,5\nhh;Hamburg;10;53,55\n"+
		"m;Munich;11,58;48,14\n"+
		"k;Cologne;6,96;50,94\nf;Frankfurt;8,68;50,11\np;Paris;2,35;48,86\nw;Vienna;16,37;48,21\n")
	b.shows("#loaded", "Loaded 7 points into stores")
	b.holds("map.scene.points?.name === 'stores'")
	b.set("kind", "nearest")
	b.do(chromedp.MouseClickXY(400, 400))
	b.matches(c.Client.Collection("stores").Nearest, client.Query{K: 10})
	b.shows("#hits", "<b>x</b>\t<img src=x>")
	if b.text("String(document.querySelector('#hits b, #hits img'))") != "null" {
		t.Error("an id or a field became markup")
	}

	b.set("collection", "cities")
	b.shows("#caption", "8 shards")
	b.set("kind", "reverse")
	b.set("among", "stores")
	b.set("k", 1)
	b.set("place", "11.03, 50.98")
	b.matches(towns.Reverse, client.Query{K: 1, Among: "stores"})
	b.holds("document.querySelector('#sum option[value=population]')")
	b.set("sum", "population")
	answer, err := towns.Reverse(t.Context(), client.Query{At: []float64{11.03, 50.98}, K: 1, Among: "stores"})
	check(t, err)
	people := 0.0
	for _, hit := range answer.Hits {
		people += hit.Fields["population"].(float64)
	}
	b.shows("#summary", "total population of "+report.Weight(people))
	saved := b.download("#hit-downloads [value=csv]", "cities-reverse.csv")
	if strings.Count(saved, "\n") != 1+len(answer.Hits) || !strings.Contains(saved, "Erfurt") {
		t.Errorf("the download of %d hits is\n%s", len(answer.Hits), saved)
	}
	b.set("influence", true)
	b.shows("#caption", "influence from 0")
	b.set("influence", "")
	b.set("cells", "")
	b.text("map.view.fit([[5, 47], [16, 55]]), ''")
	b.shoot("reverse")
	b.do(chromedp.EmulateViewport(390, 800))
	b.shoot("narrow")
	if b.text("String(document.documentElement.scrollWidth)") != "390" {
		t.Error("a narrow page scrolls sideways")
	}
	check(t, c.StopNode("n2"))
	b.shows("#nodes", "n2\tdown")
}

func TestAPlaneInMotionByKeyboardWithAToken(t *testing.T) {
	const token = "0123456789abcdef"
	folder := t.TempDir()
	check(t, auth.Generate(folder, nil))
	check(t, os.WriteFile(filepath.Join(folder, auth.Tokens), []byte(token+" admin"), 0o600))
	c := devtest.Start(t, dev.Config{Nodes: 1, Secrets: folder})
	admin := c.Connect(client.WithTLS(&tls.Config{InsecureSkipVerify: true}), client.WithToken(token))
	grid, err := admin.Create(t.Context(), client.Schema{Name: "grid", Metric: client.L1, Dimensions: 2})
	var points []client.Point
	for i := range 400 {
		at := []float64{float64(i%20*500 + i*i%290), float64(i/20*500 + i*i%370)}
		points = append(points, client.Point{ID: strconv.Itoa(i), At: at})
	}
	check(t, errors.Join(err, grid.Put(t.Context(), points...)))

	b := open(t, "https://"+c.HTTPAddress())
	b.shows("#problem", "needs a token")
	b.do(chromedp.SendKeys("#token", token+kb.Enter))
	b.shows("#caption", "400 points drawn")
	b.do(chromedp.Focus("#map"), chromedp.KeyEvent("+"+kb.ArrowLeft+kb.ArrowUp+kb.Enter))
	b.matches(grid.Nearest, client.Query{K: 10})
	b.set("influence", true)
	b.shows("#caption", "influence from 0")
	b.shoot("plane")

	b.set("place", "5000, 5000")
	arrival := client.Seconds(time.Now().Add(4 * time.Second))
	motion := &client.Motion{Since: arrival, Terms: [][]float64{{10, 0}}}
	check(t, grid.Put(t.Context(), client.Point{ID: "car", At: []float64{5000, 5000}, Motion: motion}))
	b.shows("#caption", "live")
	b.shows("#hits", "car")
	first := b.text("document.getElementById('hits').innerText")
	b.until("the car has moved", func() bool { return b.text("document.getElementById('hits').innerText") != first })

	// Under l1 there is no search without candidates, but sites can be placed by hand.
	depots, err := admin.Create(t.Context(), client.Schema{Name: "depots", Metric: client.L1, Dimensions: 2})
	check(t, err)
	check(t, depots.Put(t.Context(), client.Point{ID: "corner", At: []float64{0, 0}}))
	b.set("mode-sites", true)
	b.holds("document.querySelector('#stores option[value=depots]')")
	b.set("stores", "depots")
	b.shows("#weight", "1 for each customer")
	b.shows("#store-list", "corner\n\t401")
	b.click("#find")
	b.shows("#problem", "candidates")
	b.do(chromedp.Focus("#map"), chromedp.KeyEvent(kb.Enter))
	b.shows("#totals", "customers won")
	b.shoot("plane-sites")
	if saved := b.download("#study [value=csv]", "grid-whatif.csv"); !strings.HasPrefix(saved, "id,name,x0,x1,") {
		t.Errorf("the download is\n%s", saved)
	}
}
