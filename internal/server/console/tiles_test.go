//go:build browser

package console_test

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"

	"github.com/chromedp/chromedp"
)

var landColour = color.RGBA{R: 0xfb, G: 0xfa, B: 0xf7, A: 0xff}

// colourAt returns the colour of a pixel of the page.
func (b browser) colourAt(pixel [2]float64) color.RGBA {
	b.t.Helper()
	encoded, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	check(b.t, err)
	picture, err := png.Decode(bytes.NewReader(encoded))
	check(b.t, err)
	return color.RGBAModel.Convert(picture.At(int(pixel[0]), int(pixel[1]))).(color.RGBA)
}

// The test's tiles are green north-east of this place, and white elsewhere.
const cornerLon, cornerLat = 20.0, 61.0

func serveTile(w http.ResponseWriter, r *http.Request) {
	var zoom, column, row int
	if _, err := fmt.Sscanf(r.URL.Path, "/%d/%d/%d.png", &zoom, &column, &row); err != nil {
		http.NotFound(w, r)
		return
	}
	const side = 256
	worldSide := float64(int(side) << zoom)
	tile := image.NewPaletted(image.Rect(0, 0, side, side), color.Palette{color.White, color.RGBA{G: 0xff, A: 0xff}})
	for y := range side {
		lat := math.Atan(math.Sinh(math.Pi*(1-2*float64(row*side+y)/worldSide))) * 180 / math.Pi
		for x := range side {
			if lon := 360*float64(column*side+x)/worldSide - 180; lon > cornerLon && lat > cornerLat {
				tile.SetColorIndex(x, y, 1)
			}
		}
	}
	_ = png.Encode(w, tile)
}

func useStreetMap(b browser) {
	var requests atomic.Int64
	tiles := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		serveTile(w, r)
	}))
	defer tiles.Close()
	policyRefusesTiles := func() {
		b.t.Helper()
		before := requests.Load()
		b.text(fmt.Sprintf("window.refused = false; document.onsecuritypolicyviolation = () => refused = true; "+
			"new Image().src = %q; ''", tiles.URL+"/0/0/0.png?refused"))
		b.holds("refused")
		if requests.Load() != before {
			b.t.Error("the page asked for a tile with the street map off")
		}
	}
	use := func(url string) {
		b.text("window.isOld = true, ''")
		b.set("tile-url", url)
		b.click("#tiles button")
	}
	policyRefusesTiles()
	use(tiles.URL + "/tile.png")
	b.shows("#problem", "has {z}, {x} and {y}")

	b.set("tile-credit", "© <Test>")
	use(tiles.URL + "/{z}/{x}/{y}.png")
	b.shows("#caption", "© <Test>")
	// The corner is in its place at the scale of a continent, where Mercator differs most, and at that of a street.
	for _, scale := range []int{8, 50_000} {
		b.holds("map.scene.points")
		b.text(fmt.Sprintf("map.view.centre = [%v, %v], map.view.setScale(%d), map.view.pan(70, 90), ''",
			cornerLon, cornerLat, scale))
		corner := b.pixelOf(cornerLon, cornerLat)
		isGreen := func(right, down float64) bool {
			colour := b.colourAt([2]float64{corner[0] + right, corner[1] + down})
			return colour.G > 200 && colour.R < 128
		}
		b.until("the tiles are in place", func() bool { return isGreen(4, -4) && !isGreen(-4, -4) && !isGreen(4, 4) })
	}
	if link := b.text("location.href"); strings.Contains(link, "png") {
		b.t.Errorf("the link has the tile URL: %s", link)
	}

	use(tiles.URL + "/missing/{z}/{x}/{y}.png")
	b.shows("#problem", "gave no street map")
	use("")
	b.holds("!window.isOld && map.scene.points")
	policyRefusesTiles()
}
