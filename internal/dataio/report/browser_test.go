//go:build browser

// These tests drive Chromium, so they need the tag: go test -tags browser ./internal/dataio/report
package report_test

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/catchment/catchment/internal/cli"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

var (
	shots = flag.String("shots", "", "keep screenshots in this folder")
	check = devtest.Check
)

// browser is a Chromium that can resolve no host.
type browser struct {
	*testing.T
	ctx context.Context
}

func startBrowser(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"))
	ctx, stop := chromedp.NewExecAllocator(t.Context(), options...)
	ctx, quit := chromedp.NewContext(ctx)
	t.Cleanup(func() { quit(); stop() })
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1200, 1180)))
	return ctx
}

func (b browser) run(args ...string) {
	b.Helper()
	command := cli.Command()
	command.SetArgs(args)
	command.SetOut(io.Discard)
	command.SetErr(io.Discard)
	check(b.T, command.ExecuteContext(b.Context()))
}

// open runs a command with --report, and opens the page.
func (b browser) open(args ...string) {
	b.Helper()
	path := filepath.Join(b.TempDir(), "report.html")
	b.run(append(args, "--report", path)...)
	check(b.T, chromedp.Do(b.ctx, chromedp.Navigate("file://"+path)))
	b.expect("performance.getEntriesByType('resource').length", "0")
	b.expect("document.querySelector('header').innerText", "straight lines, not drive times")
}

func (b browser) value(script string) string {
	b.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
	check(b.T, err)
	return text
}

// expect checks that the value of a script contains some text. A number must be equal to it.
func (b browser) expect(script, want string) {
	b.Helper()
	got := b.value(script)
	if !strings.Contains(got, want) || strings.HasSuffix(script, ".length") && got != want {
		b.Errorf("%s is %q; want %q", script, got, want)
	}
}

func (b browser) expectCount(selector string, want int) {
	b.Helper()
	b.expect(fmt.Sprintf("document.querySelectorAll(%q).length", selector), fmt.Sprint(want))
}

func (b browser) click(selector string) {
	b.Helper()
	check(b.T, chromedp.Do(b.ctx, chromedp.Click(selector)))
}

// shoot keeps a picture of the window, and one of the whole page.
func (b browser) shoot(name string) {
	if *shots == "" {
		return
	}
	window, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	check(b.T, err)
	check(b.T, os.WriteFile(filepath.Join(*shots, name+".png"), window, 0o600))
	page, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
	check(b.T, err)
	check(b.T, os.WriteFile(filepath.Join(*shots, name+"-page.png"), page, 0o600))
}

// overlappingNames lists the pairs of names that cover each other on a map.
const overlappingNames = `[...document.querySelectorAll('.map')].flatMap(map => {
	const names = [...map.querySelectorAll('text[data-level]:not(.unseen)')];
	const overlap = (a, b) => a.left < b.right - 2 && b.left < a.right - 2 && a.top < b.bottom - 2 && b.top < a.bottom - 2;
	return names.flatMap((a, i) => names.slice(0, i)
		.filter(b => overlap(a.getBoundingClientRect(), b.getBoundingClientRect()))
		.map(b => a.textContent + '/' + b.textContent));
}).length`

// writeCity writes 6,000 customers and 12 stores in Paris, and one customer whose place is wrong.
func writeCity(t *testing.T, firstName string) (customers, stores string) {
	r := rand.New(rand.NewPCG(3, 3))
	around := func(x, y, spread float64) (float64, float64) {
		return x + 1.5*spread*r.NormFloat64(), y + spread*r.NormFloat64()
	}
	customerRows := "customer,lon,lat,spend\nlost,0,0,10\n"
	for district := range 30 {
		x, y := around(2.35, 48.86, 0.04)
		for i := range 200 {
			lon, lat := around(x, y, 0.009)
			customerRows += fmt.Sprintf("c%d-%d,%.5f,%.5f,%.2f\n", district, i, lon, lat, 200*math.Exp(r.NormFloat64()))
		}
	}
	storeRows := "id,name,brand,lon,lat\n"
	names := []string{
		firstName, "Bastille", "Opéra", "Nation", "Passy", "Clichy",
		"Bercy", "Alésia", "Ternes", "Jaurès", "Auteuil", "Lilas",
	}
	for i, name := range names {
		lon, lat := around(2.35, 48.86, 0.035)
		storeRows += fmt.Sprintf("s%d,%s,%s,%.5f,%.5f\n", i+1, name, []string{"ours", "theirs"}[i%2], lon, lat)
	}
	folder := t.TempDir()
	customers, stores = filepath.Join(folder, "customers.csv"), filepath.Join(folder, "stores.csv")
	check(t, os.WriteFile(customers, []byte(customerRows), 0o600))
	check(t, os.WriteFile(stores, []byte(storeRows), 0o600))
	return customers, stores
}

func TestTheReportInABrowser(t *testing.T) {
	ctx := startBrowser(t)

	t.Run("a country", func(t *testing.T) {
		b := browser{T: t, ctx: ctx}
		folder := t.TempDir()
		b.run("demo", "--examples", folder)
		market := []string{
			filepath.Join(folder, "towns.xlsx"), "--among", filepath.Join(folder, "stores.csv"),
			"--weight", "population", "--own", `owner == "us"`,
		}
		b.open(append([]string{"sites", "-n", "3"}, market...)...)
		b.shoot("country")
		b.expect("document.querySelector('#sites tbody').innerText", "218\t14,423,664\t24.1%")
		b.expect("document.querySelector('#sites td bdi').getClientRects().length", "1")
		b.expectCount("figure:first-of-type .catchment", 5)
		b.expectCount("figure:last-of-type .catchment.new", 3)
		b.expectCount(".map.sea", 2)
		b.expect(overlappingNames, "0")

		b.open(append([]string{"whatif", "--close", "002"}, market...)...)
		b.shoot("closure")
		b.expect("document.title", "What if Hamburg closes?")
		b.expectCount("figure:last-of-type .catchment.gains", 3)
		b.click("#flows th:nth-child(3)")
		b.click("#flows th:nth-child(3)")
		b.expect("[...document.querySelectorAll('#flows td:nth-child(3)')].map(td => td.innerText)", "5,77,96")
	})

	t.Run("a city", func(t *testing.T) {
		b := browser{T: t, ctx: ctx}
		const hostile = `</title></script><img src=x onerror=alert(1)>`
		customers, stores := writeCity(t, hostile)
		market := []string{customers, "--among", stores, "--weight", "spend"}
		b.open(append([]string{"sites", "-n", "3", "--own", `brand == "ours"`}, market...)...)
		b.shoot("city")
		b.expect("document.querySelector('#stores').innerText", hostile)
		b.expectCount("img", 0)
		b.expect("document.querySelector('#warnings').innerText", "exactly 0,0")
		b.expect("document.querySelector('#method').innerText", "leaves out 1 customer")
		b.expect("document.querySelector('.map').textContent", "Paris")
		b.expect(overlappingNames, "0")

		// A row zooms both maps to its site, and the scale follows.
		const scale = "document.querySelector('.scale:not(.unseen)').innerText"
		b.expect(scale, "5 km")
		b.click("#sites tbody td")
		b.expect(scale, "1 km")
		b.expect("[...new Set([...document.querySelectorAll('.map')].map(map => map.getAttribute('viewBox')))].length", "1")
		b.expectCount(".mark.lit", 1)
		b.shoot("city-zoomed")
		b.click(".zoom [data-step='-1']")
		b.expect(scale, "2 km")

		b.open(append([]string{"whatif"}, market...)...)
		b.shoot("city-today")
		b.expectCount(".catchment", 12)
	})
}
