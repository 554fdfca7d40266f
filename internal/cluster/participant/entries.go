package participant

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
)

// The kinds of log entry. Their numbers are stored.
const (
	prepareEntry   = 1
	decisionsEntry = 2
	// batchesEntry is a decisionsEntry in which each decision is followed by its inline batch, or by an empty one.
	batchesEntry = 3
)

// PrepareEntry appends to dst the start of an entry that prepares a batch. The caller appends the batch.
func PrepareEntry(dst []byte, attempt catalog.Attempt) []byte {
	e := codec.Encoder(dst)
	e.Int(prepareEntry)
	encodeAttempt(&e, attempt)
	return e
}

// DecisionsEntry returns an entry that copies commits into the group's log, so that the catalog may trim them. They
// must leave no gap after those of earlier entries, and the leader must already have applied them.
func DecisionsEntry(decisions []catalog.Decision) []byte {
	// The catalog has no inline batch until every member understands the newer kind.
	withBatches := slices.ContainsFunc(decisions, catalog.Decision.Inline)
	var e codec.Encoder
	if withBatches {
		e.Int(batchesEntry)
	} else {
		e.Int(decisionsEntry)
	}
	e.Int(len(decisions))
	for _, decision := range decisions {
		e.Uint(decision.Version)
		encodeAttempt(&e, decision.Attempt)
		if withBatches {
			e.Bytes(decision.Batch)
		}
	}
	return e
}

func decodeDecisions(d *codec.Decoder, withBatches bool) []catalog.Decision {
	const minDecisionBytes = 4 // A decision is four varints.
	decisions := make([]catalog.Decision, d.Len(minDecisionBytes))
	for i := range decisions {
		decisions[i] = catalog.Decision{Version: d.Uint(), Attempt: decodeAttempt(d)}
		if withBatches {
			decisions[i].Batch = d.Bytes()
		}
	}
	return decisions
}

func encodeAttempt(e *codec.Encoder, attempt catalog.Attempt) {
	e.Uint(attempt.Group)
	e.Uint(attempt.Term)
	e.Uint(attempt.Seq)
}

func decodeAttempt(d *codec.Decoder) catalog.Attempt {
	return catalog.Attempt{Group: d.Uint(), Term: d.Uint(), Seq: d.Uint()}
}
