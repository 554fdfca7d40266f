package coord

import (
	"context"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
)

// serve executes the requests that a call's messages were parsed to, and builds an answer or an error for each.
func (v view) serve(ctx context.Context, call queryCall, requests []request) ([]api.Answer, []error, error) {
	outcomes, err := v.executeWithinLimit(ctx, requests)
	if err != nil {
		return nil, nil, err
	}
	size := 0
	for i := range outcomes {
		size += points.AnswerSize(outcomes[i].Hits)
	}
	if size > limits.AnswerBytes {
		return nil, nil, errAnswerTooLarge
	}

	answers := make([]api.Answer, len(requests))
	errs := make([]error, len(requests))
	buffer := make([]byte, 0, size) // one allocation holds the encoded hits of all answers
	for i := range requests {
		r, o, answer := &requests[i], &outcomes[i], &answers[i]
		if o.Err != nil {
			errs[i] = o.Err
			continue
		}
		v.metrics.shardsRead[r.Kind].Observe(float64(len(o.Shards) + len(o.competitorShards)))
		buffer = v.fillAnswer(answer, r, o, buffer)
		answer.Warnings = v.warnings(ctx, &r.Query)
		// After a full page, more hits may follow.
		if call.paged() && len(o.Hits) == r.K {
			next := token{version: v.version, time: r.Time, after: &o.Hits[len(o.Hits)-1]}
			answer.NextPageToken = new(next.issue(v.pageChecksum(call.messages[i]), v.State, v.clusterID()))
		}
	}
	return answers, errs, nil
}

// fillAnswer fills in the answer to a request. It encodes the hits into the spare capacity of buffer,
// and returns what is left of that.
func (v view) fillAnswer(answer *api.Answer, r *request, o *outcome, buffer []byte) []byte {
	answer.Version = v.version
	answer.AgeSeconds = v.age
	if r.Time != 0 || v.moving() {
		answer.Time = &r.Time
	}
	if r.Explain {
		answer.Explain = v.explanation(o)
	}
	return points.Answer(answer, o.Hits, buffer)
}

// batchReply wraps each answer, or its error, as one result of a batch.
func batchReply(answers []api.Answer, errs []error) *api.Answers {
	reply := &api.Answers{Results: make([]*api.Result, len(answers))}
	// The wrappers are allocated as two slices, and not one by one.
	results := make([]api.Result, len(answers))
	successes := make([]api.Result_Answer, len(answers))
	for i := range answers {
		if errs[i] != nil {
			results[i].Outcome = &api.Result_Refusal{Refusal: refusal(errs[i])}
		} else {
			successes[i].Answer = &answers[i]
			results[i].Outcome = &successes[i]
		}
		reply.Results[i] = &results[i]
	}
	return reply
}
