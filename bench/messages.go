package bench

// This file converts to and from the API's messages, for the targets that bypass the Go client.

import (
	"fmt"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
)

func encodePoints(points []client.Point) ([]*api.Point, error) {
	encoded := make([]*api.Point, len(points))
	for i, p := range points {
		encoded[i] = &api.Point{Id: p.ID, At: p.At}
		if len(p.Fields) == 0 {
			continue
		}
		fields, err := structpb.NewStruct(p.Fields)
		if err != nil {
			return nil, fmt.Errorf("the fields of %q: %w", p.ID, err)
		}
		encoded[i].Fields = fields
	}
	return encoded, nil
}

// answerToVerify returns the parts of an answer that the verifier checks.
func answerToVerify(a *api.Answer) client.Answer {
	answer := client.Answer{Time: a.GetTime()}
	for _, hit := range a.GetHits() {
		answer.Hits = append(answer.Hits, client.Hit{Point: client.Point{ID: hit.GetId()}})
	}
	return answer
}

// readResults returns what target.query does, given a batch's whole reply.
func readResults(reply *api.Answers, wanted int) (answered int, answer client.Answer, err error) {
	for i, result := range reply.GetResults() {
		if refusal := result.GetRefusal(); refusal != nil {
			err = fmt.Errorf("query %d: %s", i, refusal.GetMessage())
			continue
		}
		answered++
		if i == wanted {
			answer = answerToVerify(result.GetAnswer())
		}
	}
	return answered, answer, err
}
