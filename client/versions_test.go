package client

import (
	"testing"

	"github.com/catchment/catchment/api"
)

func TestTheWrittenVersionOnlyRises(t *testing.T) {
	var c Client
	inBatch := &api.WriteResult{Outcome: &api.WriteResult_Written{Written: &api.WriteResponse{Version: 9}}}
	for _, step := range []struct {
		reply any
		want  uint64
	}{
		{&api.WriteResponse{Version: 5}, 5},
		{&api.Answer{Version: 8}, 5},
		{&api.UpdatePointsResponse{Version: 7}, 7},
		{&api.WriteResults{Results: []*api.WriteResult{{}, inBatch}}, 9},
		{&api.WriteResponse{Version: 6}, 9},
	} {
		c.written.note(step.reply)
		if got := c.WrittenVersion(); got != step.want {
			t.Errorf("after %v it is %d, want %d", step.reply, got, step.want)
		}
	}
}

func TestAnAnswerFromBeforeMinVersionIsRefused(t *testing.T) {
	q := &api.Query{MinVersion: 5}
	for version, refused := range map[uint64]bool{4: true, 5: false} {
		answer := &api.Answer{Version: version, AgeSeconds: new(0.1)}
		batch := &api.Answers{Results: []*api.Result{{Outcome: &api.Result_Answer{Answer: answer}}}}
		for _, err := range []error{
			checkMinVersion(q, answer),
			checkMinVersion(&api.Batch{Queries: []*api.Query{q}}, batch),
		} {
			if (err != nil) != refused {
				t.Errorf("an answer from version %d gave %v", version, err)
			}
		}
	}
}
