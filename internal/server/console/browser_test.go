//go:build browser

// These tests drive Chromium, so they need the tag: go test -tags browser ./internal/server/console
package console_test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/catchment/catchment/internal/testkit/devtest"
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
	ctx, cancel := context.WithTimeout(context.Background(), 6*time.Minute)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.IgnoreCertErrors,
		chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")) // it must work offline
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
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
		script := fmt.Sprintf("(e => e.checkVisibility() ? e.innerText : '')(document.querySelector(%q))", selector)
		shown, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
		return strings.Contains(shown, text)
	})
}

func (b browser) set(id string, value any) {
	b.t.Helper()
	b.text(fmt.Sprintf(`(e => {
		e[e.type == 'checkbox' || e.type == 'radio' ? 'checked' : 'value'] = %q;
		e.dispatchEvent(new Event('change', {bubbles: true}));
		return '';
	})(document.getElementById(%q))`, fmt.Sprint(value), id))
}

func (b browser) shoot(name string) {
	if *shots != "" {
		b.do(chromedp.Sleep(time.Second))
		picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
		check(b.t, errors.Join(err, os.WriteFile(filepath.Join(*shots, name+".png"), picture, 0o600)))
	}
}

// holds waits until a script's value is true. It may use the exports of the page's map.js, as map.NAME.
func (b browser) holds(script string) {
	b.t.Helper()
	b.until(script, func() bool {
		// An error here is only the page reloading, or the module not yet imported.
		withMap := "import('/console/map.js').then(m => window.map = m); Boolean(map && (" + script + "))"
		holds, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](withMap))
		return holds
	})
}

// pair returns the value of a script that gives two numbers, such as a pixel.
func (b browser) pair(script string) (pair [2]float64) {
	b.t.Helper()
	b.holds(script)
	check(b.t, json.Unmarshal([]byte(b.text("JSON.stringify("+script+")")), &pair))
	return pair
}

func (b browser) pixelOf(lon, lat float64) [2]float64 {
	b.t.Helper()
	return b.pair(fmt.Sprintf("map.view.projection()(%v, %v)", lon, lat))
}

func (b browser) click(selector string) {
	b.t.Helper()
	b.text(fmt.Sprintf("document.querySelector(%q).click(), ''", selector))
}

func (b browser) point(pixel [2]float64) {
	b.t.Helper()
	b.do(chromedp.MouseEvent("mouseMoved", pixel[0], pixel[1]))
}

// mouse presses, moves or releases the left button.
func (b browser) mouse(event string, pixel [2]float64) {
	b.t.Helper()
	actions := map[string]chromedp.Action[chromedp.Void]{
		"press":   chromedp.MouseEvent("mousePressed", pixel[0], pixel[1], chromedp.ButtonLeft, chromedp.ClickCount(1)),
		"move":    chromedp.MouseEvent("mouseMoved", pixel[0], pixel[1], chromedp.ButtonLeft),
		"release": chromedp.MouseEvent("mouseReleased", pixel[0], pixel[1], chromedp.ButtonLeft),
	}
	b.do(actions[event])
}

// choose loads a file through the file input.
func (b browser) choose(name, content string) {
	path := filepath.Join(b.t.TempDir(), name)
	check(b.t, os.WriteFile(path, []byte(content), 0o600))
	b.do(chromedp.SetUploadFiles("#file", []string{path}))
}

// drop drops files on the map, which are given as their contents by name.
func (b browser) drop(files map[string]string) {
	b.t.Helper()
	encoded, err := json.Marshal(files)
	check(b.t, err)
	b.text(fmt.Sprintf(`{
		const dataTransfer = new DataTransfer();
		Object.entries(%s).forEach(([name, text]) => dataTransfer.items.add(new File([text], name)));
		document.getElementById('map').dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true}));
	}; ''`, encoded))
}

// download clicks a button, and returns the file that the browser saves under a name.
func (b browser) download(selector, name string) string {
	b.t.Helper()
	folder := b.t.TempDir()
	_, err := chromedp.Call(b.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{
		Behavior:     cdpbrowser.SetDownloadBehaviorBehaviorAllow,
		DownloadPath: folder,
	})
	check(b.t, err)
	b.do(chromedp.Click(chromedp.CSS(selector)))
	var content []byte
	b.until(name+" is saved", func() bool {
		content, _ = os.ReadFile(filepath.Join(folder, name))
		return len(content) > 0
	})
	return string(content)
}

// visit loads a URL afresh, even if only its fragment is new.
func (b browser) visit(url string) {
	b.t.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(url))
}
