package apiconv_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

// sampleAnswers returns encodings of single answers and of batches, both as protobuf and as the server write them.
func sampleAnswers(t testing.TB) (samples [][]byte) {
	fields, _ := structpb.NewStruct(map[string]any{"name": "é"})
	full := &api.Answer{
		Hits: []*api.Hit{
			{Id: "a", At: []float64{1, 2}, Distance: 3},
			{Id: "é", At: []float64{4, 5, 6}, Fields: fields, ExpiresAt: new(7.0), Distance: 8},
			{},
			{At: []float64{9}},
		},
		Version: 300, AgeSeconds: new(0.5), Explain: &api.Explanation{Shards: 2}, Warnings: []string{"one", "two"},
	}
	served := &api.Answer{Version: 1, NextPageToken: new("token")}
	points.Answer(served, []spatial.Hit{{Point: spatial.Point{ID: "b", At: []float64{0, 1}}}}, nil)
	batch := &api.Answers{Results: []*api.Result{
		{Outcome: &api.Result_Answer{Answer: full}},
		{Outcome: &api.Result_Refusal{Refusal: &api.Refusal{Code: 3, Message: "no"}}},
		{Outcome: &api.Result_Answer{Answer: served}},
		{Outcome: &api.Result_Answer{Answer: new(api.Answer)}},
	}}
	for _, m := range []proto.Message{full, served, batch} {
		data, err := proto.Marshal(m)
		if err != nil {
			t.Fatal(err)
		}
		samples = append(samples, data, slices.Concat(data, data))
	}
	return samples
}

// checkLikeProtobuf decodes data as both messages, by hand and by protobuf.
func checkLikeProtobuf(t *testing.T, data []byte) {
	t.Helper()
	compare := func(got proto.Message, unmarshal func([]byte) error) {
		scratch := slices.Clone(data)
		err := unmarshal(scratch)
		clear(scratch) // gRPC uses the buffer again
		want := got.ProtoReflect().New().Interface()
		wantErr := proto.Unmarshal(data, want)
		if (err == nil) != (wantErr == nil) || (err == nil && !proto.Equal(got, want)) {
			t.Fatalf("%x gives %v and %v; protobuf gives %v and %v", data, got, err, want, wantErr)
		}
	}
	answer := &api.Answer{Version: 99}
	compare(answer, func(data []byte) error { return apiconv.UnmarshalAnswer(data, answer) })
	answers := &api.Answers{Results: []*api.Result{{}}}
	compare(answers, func(data []byte) error { return apiconv.UnmarshalAnswers(data, answers) })
}

func TestAnswersDecodeAsByProtobuf(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, sample := range sampleAnswers(t) {
		for end := range len(sample) + 1 {
			checkLikeProtobuf(t, sample[:end])
		}
		for range 2000 {
			damaged := slices.Clone(sample)
			damaged[r.IntN(len(damaged))] = byte(r.Uint32())
			checkLikeProtobuf(t, damaged)
		}
	}
}

func TestAppendingToADecodedPlaceLeavesTheNextAlone(t *testing.T) {
	var answer api.Answer
	if err := apiconv.UnmarshalAnswer(sampleAnswers(t)[0], &answer); err != nil {
		t.Fatal(err)
	}
	answer.Hits[0].At = append(answer.Hits[0].At, -1)
	if next := answer.GetHits()[1].GetAt(); !slices.Equal(next, []float64{4, 5, 6}) {
		t.Errorf("the next place is %v", next)
	}
}

func FuzzAnswers(f *testing.F) {
	for _, sample := range sampleAnswers(f) {
		f.Add(sample)
	}
	f.Fuzz(checkLikeProtobuf)
}
