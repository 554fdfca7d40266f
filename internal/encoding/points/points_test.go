package points_test

import (
	"maps"
	"math"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

var plane, _ = spatial.NewSpace(spatial.L2, 2)

// The text of 7 bytes encodes to the same size as a number, and the empty text to that of a boolean.
var someFields = map[string]any{
	"number": -2.5, "yes": true, "no": false, "": "", "seven": "1234567", "long": strings.Repeat("é", 200),
}

func newPoint(t *testing.T, fields map[string]any) *api.Point {
	t.Helper()
	p := &api.Point{Id: "p", At: []float64{1, 2}}
	if fields != nil {
		var err error
		p.Fields, err = structpb.NewStruct(fields)
		if err != nil {
			t.Fatal(err)
		}
	}
	return p
}

func store(t *testing.T, p *api.Point) spatial.Point {
	t.Helper()
	stored, err := points.Stored(plane, p)
	if err != nil {
		t.Fatal(err)
	}
	return stored
}

// checkReceived marshals and unmarshals a message, and compares the result with want.
func checkReceived(t *testing.T, sent, want proto.Message) {
	t.Helper()
	encoded, err := proto.Marshal(sent)
	if err != nil {
		t.Fatal(err)
	}
	got := want.ProtoReflect().New().Interface()
	if err := proto.Unmarshal(encoded, got); err != nil || !proto.Equal(got, want) {
		t.Errorf("received %v, %v; want %v", got, err, want)
	}
}

func TestFieldsAreReadInPlaceWithOrWithoutAnExpiry(t *testing.T) {
	for _, expiresAt := range []*float64{nil, new(500.)} {
		p := newPoint(t, someFields)
		p.ExpiresAt = expiresAt
		data := store(t, p).Data
		got := map[string]any{}
		for name, value := range points.Fields(data) {
			got[name] = points.Value[string, float64, bool](value)
		}
		if !maps.Equal(got, someFields) {
			t.Errorf("read %v", got)
		}
		for range 10 {
			if store(t, p).Data != data {
				t.Fatal("the same point was encoded in two ways")
			}
		}
	}
}

func TestStampStartsOnlyATimeToLive(t *testing.T) {
	for _, c := range []struct {
		ttl, expiresAt *float64
		want           float64
	}{
		{want: 0},
		{ttl: new(5.), want: 105},
		{ttl: new(float64(spatial.MaxTime)), want: spatial.MaxTime},
		{expiresAt: new(7.), want: 7},
	} {
		p := newPoint(t, someFields)
		p.TtlSeconds = c.ttl
		p.ExpiresAt = c.expiresAt
		stamped := points.Stamp(store(t, p), 100)
		if got := points.Expiry(stamped.Data); got != c.want {
			t.Errorf("the expiry is %v, want %v", got, c.want)
		}
		if err := points.CheckStored(plane, stamped); err != nil {
			t.Errorf("the point that expires at %v is invalid: %v", c.want, err)
		}
	}
}

func TestInvalidPointsAreRefused(t *testing.T) {
	tooMany := map[string]any{}
	for i := range limits.Fields + 1 {
		tooMany[strconv.Itoa(i)] = true
	}
	setFields := func(fields map[string]any) func(*api.Point) {
		return func(p *api.Point) { p.Fields = newPoint(t, fields).GetFields() }
	}
	for want, spoil := range map[string]func(*api.Point){
		"the id is empty":  func(p *api.Point) { p.Id = "" },
		"must be finite":   setFields(map[string]any{"x": math.Inf(1)}),
		"must be text":     setFields(map[string]any{"x": map[string]any{}}),
		"1025 fields":      setFields(tooMany),
		"its fields take":  setFields(map[string]any{"x": strings.Repeat("x", limits.FieldBytes)}),
		"not both":         func(p *api.Point) { p.TtlSeconds, p.ExpiresAt = new(1.), new(1.) },
		"is 0; it must be": func(p *api.Point) { p.TtlSeconds = new(0.) },
		"is NaN; it must":  func(p *api.Point) { p.ExpiresAt = new(math.NaN()) },
		"it needs since":   func(p *api.Point) { p.Motion = &api.Motion{} },
		"by now": func(p *api.Point) {
			tooFast := [][]float64{{spatial.MaxCoordinate / 1e6, 0}}
			p.Motion = &api.Motion{Since: new(0.), Terms: apiconv.EncodeTerms(tooFast)}
		},
	} {
		p := newPoint(t, nil)
		spoil(p)
		if _, err := points.Stored(plane, p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCheckStoredRefusesDataThatStoredWouldNotWrite(t *testing.T) {
	good := store(t, newPoint(t, someFields))
	anotherID, _ := proto.Marshal(&api.Point{Id: "q"})
	expiry, _ := proto.Marshal(&api.Point{ExpiresAt: new(5.)})
	for name, data := range map[string]string{
		"cut short":       good.Data[:len(good.Data)-1],
		"with an id":      good.Data + string(anotherID),
		"the expiry last": good.Data + string(expiry),
	} {
		if err := points.CheckStored(plane, spatial.Point{ID: good.ID, At: good.At, Data: data}); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestHandEncodedRepliesDecodeAsOrdinaryMessages(t *testing.T) {
	still := newPoint(t, someFields)
	still.ExpiresAt = new(500.)
	moving := newPoint(t, nil)
	moving.Motion = &api.Motion{Since: new(3.), Terms: apiconv.EncodeTerms([][]float64{{1, 0}})}
	list := points.List([]spatial.Point{store(t, still), store(t, moving)})
	checkReceived(t, list, &api.Points{Points: []*api.Point{still, moving}})

	// Two answers share one buffer, and the second must not overwrite the first.
	near := []spatial.Hit{{Point: store(t, newPoint(t, someFields)), Distance: 1.5}}
	far := []spatial.Hit{{Point: store(t, newPoint(t, nil)), Distance: 9}}
	wantNear := []*api.Hit{{Id: "p", At: still.GetAt(), Fields: still.GetFields(), Distance: 1.5}}
	wantFar := []*api.Hit{{Id: "p", At: still.GetAt(), Distance: 9}}
	var first, second api.Answer
	buffer := make([]byte, points.AnswerSize(near)+points.AnswerSize(far))
	buffer = points.Answer(&first, near, buffer)
	points.Answer(&second, far, buffer)
	checkReceived(t, &first, &api.Answer{Hits: wantNear})
	checkReceived(t, &second, &api.Answer{Hits: wantFar})
	if size := proto.Size(&first); size > points.AnswerSize(near) {
		t.Errorf("the answer takes %d bytes, over its bound of %d", size, points.AnswerSize(near))
	}

	var event api.WatchEvent
	points.Event(&event, near, far)
	checkReceived(t, &event, &api.WatchEvent{Entered: wantNear, Changed: wantFar})
}

func TestABoundaryNeedsAGeodesicPlane(t *testing.T) {
	triangle := [][2]float64{{0, 0}, {1, 0}, {0, 1}}
	if space, err := points.Space("geodesic", 0, triangle); err != nil || space.Metric() != spatial.Geodesic {
		t.Errorf("got metric %q, %v", space.Metric(), err)
	}
	if _, err := points.Space("l2", 2, triangle); err == nil {
		t.Error("a boundary was accepted under l2")
	}
	if _, err := points.Space("geodesic", 3, triangle); err == nil {
		t.Error("a boundary was accepted in 3 dimensions")
	}
}
