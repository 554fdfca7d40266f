//go:build browser

// These tests drive Chromium, so they need the tag: go test -tags browser ./internal/server/console
package console_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"flag"
	"fmt"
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
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/transport/auth"
)

var (
	shots = flag.String("shots", "", "keep screenshots in this folder")
	check = devtest.Check
)

type browser struct {
	t   *testing.T
	ctx context.Context
}

func open(t *testing.T, url string) browser {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, stop := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.IgnoreCertErrors,
		chromedp.WSURLReadTimeout(time.Minute), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...) // it must work offline
	ctx, quit := chromedp.NewContext(ctx)
	t.Cleanup(func() { quit(); stop(); cancel() })
	b := browser{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 800), chromedp.Navigate(url))
	return b
}

func (b browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	check(b.t, chromedp.Do(b.ctx, actions...))
}

func (b browser) text(script string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
	check(b.t, err)
	return text
}

func (b browser) until(what string, done func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); b.do(chromedp.Sleep(50 * time.Millisecond)) {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting until %s; the page says\n%s", what, b.text("document.body.innerText"))
		}
	}
}

func (b browser) shows(selector, text string) {
	b.t.Helper()
	b.until(selector+" shows "+text, func() bool {
		// An error here is only the page reloading.
		shown, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](fmt.Sprintf("document.querySelector(%q).innerText", selector)))
		return strings.Contains(shown, text)
	})
}

func (b browser) set(id string, value any) {
	b.t.Helper()
	b.text(fmt.Sprintf(`(e => (e[e.type == 'checkbox' ? 'checked' : 'value'] = %q, e.dispatchEvent(new Event('change', {bubbles: true})), ''))(document.getElementById(%q))`, fmt.Sprint(value), id))
}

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
		listed := strings.Split(b.text("[...document.querySelectorAll('#hits td:first-child')].map(td => td.textContent).join('\\n')"), "\n")
		return slices.EqualFunc(answer.Hits, listed, func(h client.Hit, id string) bool { return h.ID == id })
	})
}

func (b browser) shoot(name string) {
	if *shots != "" {
		b.do(chromedp.Sleep(time.Second))
		picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
		check(b.t, errors.Join(err, os.WriteFile(filepath.Join(*shots, name+".png"), picture, 0o600)))
	}
}

func (b browser) drop(name, content string) {
	path := filepath.Join(b.t.TempDir(), name)
	check(b.t, os.WriteFile(path, []byte(content), 0o600))
	b.do(chromedp.SetUploadFiles("#file", []string{path}))
}

func TestTheMap(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	_, err := load.File(t.Context(), c.Client, "-", bytes.NewReader(cities.Extract), load.Options{Collection: "cities", Shards: 8, Say: func(string) {}, Progress: func(int, int) {}})
	check(t, err)
	towns, b := c.Client.Collection("cities"), open(t, "http://"+c.HTTPAddress())
	b.shows("#caption", "points drawn")
	b.shows("#nodes", "n3\tready")
	b.do(chromedp.MouseClickXY(480, 300))
	b.matches(towns.Nearest, client.Query{K: 10})
	b.set("cells", true)
	b.shows("#caption", "8 shards")
	b.shoot("world")
	b.set("filter", "population >")
	b.shows("#problem", "Syntax error")
	b.set("filter", "population >= 100000")
	b.set("kind", "reverse")
	b.matches(towns.Reverse, client.Query{K: 10, Filter: "population >= 100000"})

	b.drop("bad.csv", "id,lon,lat\na,1,1\nb,1,200\n")
	b.shows("#problem", "bad.csv line 3: latitude 200")
	b.drop("stores.csv", "id;name;lon;lat\n<b>x</b>;<img src=x>;13,4;52,5\nhh;Hamburg;10;53,55\nm;Munich;11,58;48,14\nk;Cologne;6,96;50,94\nf;Frankfurt;8,68;50,11\np;Paris;2,35;48,86\nw;Vienna;16,37;48,21\n")
	b.shows("#notes", "Loaded 7 points into stores")
	b.set("kind", "nearest")
	b.do(chromedp.MouseClickXY(400, 400))
	b.matches(c.Client.Collection("stores").Nearest, client.Query{K: 10})
	if b.shows("#hits", "<b>x</b>\t<img src=x>"); b.text("String(document.querySelector('#hits b, #hits img'))") != "null" {
		t.Error("an id or a field became markup")
	}

	b.set("collection", "cities")
	b.shows("#caption", "8 shards")
	b.set("kind", "reverse")
	b.set("among", "stores")
	b.set("k", 1)
	b.set("place", "11.03, 50.98")
	b.matches(towns.Reverse, client.Query{K: 1, Among: "stores"})
	b.set("influence", true)
	b.shows("#caption", "influence from 0")
	b.set("influence", "")
	b.set("cells", "")
	b.text(`(map => { for (let i = 0; i < 6; i++) map.dispatchEvent(new WheelEvent('wheel', {deltaY: -290, clientX: 478, clientY: 294})); return '' })(document.getElementById('map'))`)
	b.shoot("wide")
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
	check(t, errors.Join(auth.Generate(folder, nil), os.WriteFile(filepath.Join(folder, auth.Tokens), []byte(token+" admin"), 0o600)))
	c := devtest.Start(t, dev.Config{Nodes: 1, Secrets: folder})
	admin := c.Connect(client.WithTLS(&tls.Config{InsecureSkipVerify: true}), client.WithToken(token))
	grid, err := admin.Create(t.Context(), client.Schema{Name: "grid", Metric: client.L1, Dimensions: 2})
	var points []client.Point
	for i := range 400 {
		points = append(points, client.Point{ID: strconv.Itoa(i), At: []float64{float64(i%20*500 + i*i%290), float64(i/20*500 + i*i%370)}})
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
	check(t, grid.Put(t.Context(), client.Point{ID: "car", At: []float64{5000, 5000}, Motion: &client.Motion{Since: arrival, Terms: [][]float64{{10, 0}}}}))
	b.shows("#caption", "live")
	b.shows("#hits", "car")
	first := b.text("document.getElementById('hits').innerText")
	b.until("the car has moved", func() bool { return b.text("document.getElementById('hits').innerText") != first })
}
