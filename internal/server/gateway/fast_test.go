package gateway

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

var (
	awkwardNumbers = []float64{0, math.Copysign(0, -1), 1, -2.5, 1e-6, 9.9e-7, 1e-10, 5e-324, 1e20, 1e21, -1e100, 0.1}
	awkwardTexts   = []string{"a", `"\/`, "\x01\x1f\x7f\b\f\n\r\t", "<b>&", "é\u2028😀"}
)

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func randomHit(t *testing.T, r *rand.Rand, space spatial.Space) spatial.Hit {
	number := func() float64 { return pick(r, append(awkwardNumbers, r.NormFloat64())) }
	fields := map[string]any{}
	for range r.IntN(4) {
		values := []any{number(), pick(r, awkwardTexts), "", true, false, []any{}, []any{number(), "x", true}}
		fields[pick(r, awkwardTexts)] = pick(r, values)
	}
	given := &api.Point{Id: pick(r, awkwardTexts), At: []float64{number(), number(), number()}}
	given.Fields, _ = structpb.NewStruct(fields)
	if r.IntN(2) == 0 {
		given.ExpiresAt = new(2e9 + r.Float64())
	}
	stored, err := points.Stored(space, given)
	if err != nil {
		t.Fatal(err)
	}
	return spatial.Hit{Point: stored, Distance: pick(r, []float64{number(), math.Inf(1)})}
}

// generalJSON returns what the general path makes of an answer, less the spaces that protojson adds at random.
func generalJSON(t *testing.T, answer *api.Answer) (string, *api.Answer) {
	wire, _ := proto.Marshal(answer)
	received := new(api.Answer)
	if err := proto.Unmarshal(wire, received); err != nil {
		t.Fatal(err)
	}
	text, err := newStrictJSON().Marshal(received)
	if err != nil {
		t.Fatal(err)
	}
	return compact(t, text), received
}

func compact(t *testing.T, text []byte) string {
	var compacted bytes.Buffer
	if err := json.Compact(&compacted, text); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return compacted.String()
}

func TestTheFastPathWritesTheSameJSON(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	space, _ := spatial.NewSpace(spatial.L2, 3)
	seen := map[protoreflect.FullName]bool{}
	note := func(field protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
		seen[field.FullName()] = true
		return true
	}
	for range 500 {
		answer := &api.Answer{Version: r.Uint64() >> r.IntN(65), Warnings: awkwardTexts[:r.IntN(3)]}
		if r.IntN(2) == 0 {
			answer.AgeSeconds = new(pick(r, awkwardNumbers))
			answer.Time = new(pick(r, awkwardNumbers))
			answer.NextPageToken = new("token")
			answer.Explain = &api.Explanation{Shards: 1, ShardIds: []uint64{7}}
		}
		hits := make([]spatial.Hit, r.IntN(4))
		for i := range hits {
			hits[i] = randomHit(t, r, space)
		}
		points.Answer(answer, hits, nil)

		want, received := generalJSON(t, answer)
		got, err := appendReply(nil, answer)
		if err != nil || compact(t, got) != want {
			t.Fatalf("got  %s, %v\nwant %s", got, err, want)
		}
		received.ProtoReflect().Range(note)
		for _, hit := range received.GetHits() {
			hit.ProtoReflect().Range(note)
		}
	}
	for _, message := range []proto.Message{new(api.Answer), new(api.Hit)} {
		fields := message.ProtoReflect().Descriptor().Fields()
		for i := range fields.Len() {
			if name := fields.Get(i).FullName(); !seen[name] {
				t.Errorf("%s is never set here; set it, and have the fast path write it", name)
			}
		}
	}
}
