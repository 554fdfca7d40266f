package infer

import (
	"math"
	"testing"
)

// refused stands for a text that has no value.
var refused = math.Inf(1)

func isAbout(got float64, ok bool, want float64) bool {
	const tolerance = 1e-12 // the rounding of a sum of degrees, minutes and seconds
	return !ok && want == refused || ok && math.Abs(got-want) < tolerance
}

func TestLatitudes(t *testing.T) {
	for text, want := range map[string]float64{
		"42.36": 42.36, "42,36": 42.36, "−42.36": -42.36, "42.36°": 42.36, "42.36 south": -42.36, "S42.36": -42.36,
		`42°21'36"N`: 42.36, "42° 21′ 36″ S": -42.36, "42:21:36": 42.36, "42 21.6": 42.36, "-0°30'": -0.5,
		"42d21m36s": 42.36, "42d21m36sS": -42.36, "42 21 36 s": -42.36,
		"422136N": 42.36, "4221.6S": -42.36, "0030N": 0.5,
		"42.36E": refused, "-42.36N": refused, "N42.36S": refused, "42°61'": refused, "42.5°21'": refused,
		"00021N": refused, "42.21.36": refused, "NaN": refused, "0x10": refused, "": refused,
	} {
		if got, ok := parseDegrees(text, 1); !isAbout(got, ok, want) {
			t.Errorf("%q is %v, %v; want %v", text, got, ok, want)
		}
	}
}

func TestAmounts(t *testing.T) {
	for text, want := range map[string][2]float64{ // under a decimal point, and under a decimal comma
		"1250":        {1250, 1250},
		"1,250":       {1250, 1.25},
		"1.250":       {1.25, 1250},
		"0.250":       {0.25, refused},
		"1,25":        {refused, 1.25},
		"1,250.5":     {1250.5, refused},
		"1.250,5":     {refused, 1250.5},
		"1'250":       {1250, 1250},
		"₹1,25,000":   {125000, refused},
		"-$5":         {-5, -5},
		"$ (5)":       {-5, -5},
		"5-":          {-5, -5},
		"12 %":        {12, 12},
		"- €":         {0, 0},
		"1e3":         {1000, 1000},
		"(-5)":        {refused, refused},
		"$5 €":        {refused, refused},
		"1-2":         {refused, refused},
		"$1.2M":       {refused, refused},
		"12,34,56,78": {refused, refused},
	} {
		a, isAmount := parseAmount(text)
		for _, m := range []mark{dot, comma} {
			if got, ok := a.value(m); !isAbout(got, ok && isAmount, want[m]) {
				t.Errorf("%q under mark %d is %v, %v; want %v", text, m, got, ok && isAmount, want[m])
			}
		}
	}
}

func TestCodes(t *testing.T) {
	for text, want := range map[string]bool{
		"007": true, "1234567890123456": true, "+442071234567": true, "12E3": true, "192.168.100.200": true,
		"0": false, "0.5": false, "123456789012345": false, "+5": false, "1e3": false,
	} {
		if a, _ := parseAmount(text); a.isCode() != want {
			t.Errorf("%q: isCode is not %v", text, want)
		}
	}
	for name, want := range map[string]bool{
		"ZIP5": true, "Post Code": true, "homePhone": true, "phone_number": true,
		"zip_population": false, "phone_orders": false, "hotel": false,
	} {
		if namesCode(name) != want {
			t.Errorf("%q: namesCode is not %v", name, want)
		}
	}
}

func FuzzCells(f *testing.F) {
	for _, text := range []string{`42°21'36"N 71°03'32"W`, "4221.6S", "($1,250.50)", `{"a":{"lat":1,"lon":2}}`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		lat, _ := parseDegrees(text, 1)
		a, _ := parseAmount(text)
		x, isNumber := a.value(comma)
		if math.IsNaN(lat) || math.IsInf(lat, 0) || isNumber && (math.IsNaN(x) || math.IsInf(x, 0)) {
			t.Errorf("it is the latitude %v, and the amount %v", lat, x)
		}
		if w, err := parsePlaceCell(text, false); err == nil && (len(w.At) == 0 || w.order != ordered && len(w.At) != 2) {
			t.Errorf("it is the place %v", w)
		}
	})
}
