package directory_test

import (
	"errors"
	"fmt"
	"reflect"
	"testing"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

func TestWritesComeInPagesOfWholeVersions(t *testing.T) {
	d := directory.New(1)
	at := func(x float64) []float64 { return []float64{x} }
	for i, change := range []directory.Change{
		{Places: []spatial.Point{{ID: "a", At: at(1)}, {ID: "b", At: at(2)}}},
		{Places: []spatial.Point{{ID: "a", At: at(3)}, {ID: "none"}}, Stamp: directory.Stamp{Time: 7.5}},
		{Places: []spatial.Point{{ID: "a"}, {ID: "b"}}, Stamp: directory.Stamp{Time: 8, Swept: 1}},
	} {
		check(t, d.Apply(uint64(10*(i+1)), change.Encode(nil)))
	}
	want := []directory.Write{
		{Version: 10, ID: "a", New: at(1)},
		{Version: 10, ID: "b", New: at(2)},
		{Version: 20, Time: 7.5, ID: "a", Old: at(1), New: at(3)},
		{Version: 30, Time: 8, ID: "a", Old: at(3), Swept: true},
		{Version: 30, Time: 8, ID: "b", Old: at(2)},
	}
	for _, c := range []struct {
		from, to, through uint64
		maxBytes          int
		want              []directory.Write
	}{
		{from: 0, to: 35, maxBytes: 1000, through: 35, want: want},
		{from: 0, to: 35, maxBytes: 1, through: 10, want: want[:2]},
		{from: 10, to: 29, maxBytes: 1000, through: 29, want: want[2:3]},
	} {
		encoded, through, err := d.Writes(nil, c.from, c.to, c.maxBytes)
		check(t, err)
		got, err := directory.DecodeWrites(encoded)
		if err != nil || through != c.through || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%+v: got %v through %d, and %v", c, got, through, err)
		}
	}

	// The first release's form has the version, the id and the place, first the old one and then the new.
	touches, err := d.Touches(nil, 10, 20)
	check(t, err)
	if got := fmt.Sprintf("%x", touches); got != "14016101000000000000f03f"+"140161010000000000000840" {
		t.Errorf("the touches are %s", got)
	}
	d.Forget(20)
	if _, _, err := d.Writes(nil, 19, 30, 1000); !errors.Is(err, spatial.ErrForgotten) {
		t.Errorf("writes that are forgotten give %v", err)
	}
}
