package codec_test

import (
	"bytes"
	"math"
	"testing"

	"github.com/catchment/catchment/internal/encoding/codec"
)

func FuzzValuesComeBack(f *testing.F) {
	f.Add(uint64(300), math.Copysign(0, -1), "é")
	f.Fuzz(func(t *testing.T, n uint64, x float64, text string) {
		var e codec.Encoder
		e.Uint(n)
		e.Floats([]float64{x})
		e.Text(text)
		// The whole encoding must give the values back, and every shorter prefix must be an error.
		for end := len(e); end >= 0; end-- {
			d := codec.NewDecoder(e[:end])
			gotN := d.Uint()
			gotX := d.Floats()
			gotText := d.Text()
			whole := end == len(e)
			same := gotN == n && len(gotX) == 1 && math.Float64bits(gotX[0]) == math.Float64bits(x) && gotText == text
			if whole != (d.End() == nil) || (whole && !same) {
				t.Fatalf("%d of %d bytes read as %v, %v, %q: %v", end, len(e), gotN, gotX, gotText, d.End())
			}
		}
	})
}

func FuzzABlockShowsAnyChangedBit(f *testing.F) {
	f.Add([]byte("points"), uint(70))
	f.Fuzz(func(t *testing.T, data []byte, bit uint) {
		var stream bytes.Buffer
		_ = codec.WriteBlock(&stream, append(data, 1))
		stream.Bytes()[bit/8%uint(stream.Len())] ^= 1 << (bit % 8)
		if block, err := codec.ReadBlock(&stream); err == nil {
			t.Errorf("read %x", block)
		}
	})
}
