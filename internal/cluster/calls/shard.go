package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/shard"
)

// Ask runs queries on one shard, at any replica that has caught up.
var Ask = &Call[AskRequest, AskReply]{
	Name: "Ask", Number: 9, Lane: rpc.Query, Since: 1,
	request: encoding[AskRequest]{encode: encodeAsk, decode: decodeAsk},
	reply:   encoding[AskReply]{encode: encodeAskReply, decode: decodeAskReply},
}

// AskSeveral runs several Ask calls on one node in turn. The reply covers a prefix of the requests. The caller sends
// the rest as calls of their own, and so learns why they were left out.
var AskSeveral = &Call[[]AskRequest, []AskReply]{
	Name: "AskSeveral", Number: 21, Lane: rpc.Query, Since: 1,
	request: listOf(Ask.request),
	reply:   listOf(Ask.reply),
}

// AskRequest holds queries for a view of a shard.
type AskRequest struct {
	ShardView
	Asks []shard.Ask
}

func encodeAsk(r AskRequest) ([]byte, error) {
	const typicalQueryBytes = 32
	return shard.EncodeAsks(r.start(typicalQueryBytes*len(r.Asks)), r.Asks), nil
}

func decodeAsk(message []byte) (AskRequest, error) {
	d := codec.NewDecoder(message)
	r := AskRequest{ShardView: decodeShardView(d)}
	var err error
	r.Asks, err = shard.DecodeAsks(d.Rest())
	if err != nil {
		return r, err
	}
	return r, d.End()
}

// Answers holds a shard's answers in the form that [shard.View.AnswerAll] gives them. They stay encoded so that the
// node never builds them as values, and the caller can reserve memory before it does.
type Answers []byte

// Decode returns the answers to n queries, from a collection with the given number of shards.
func (a Answers) Decode(n, shards int) ([]shard.Answer, error) {
	return shard.DecodeAnswers(a, n, shards)
}

// AskReply holds one answer for each query. Make one with NewAskReply.
type AskReply struct {
	hint    LeaderHint
	answers Answers // The answers are the tail of the message.
	message []byte
}

// NewAskReply returns a reply whose answers appendAnswers writes straight into the message.
func NewAskReply(hint LeaderHint, appendAnswers func([]byte) ([]byte, error)) (AskReply, error) {
	head := hint.start()
	message, err := appendAnswers(head)
	if err != nil {
		return AskReply{}, err
	}
	return AskReply{hint: hint, answers: message[len(head):], message: message}, nil
}

// Hint returns the leader of the shard's group.
func (r AskReply) Hint() LeaderHint { return r.hint }

// Answers returns the answers, in the order of the queries.
func (r AskReply) Answers() Answers { return r.answers }

// Size returns the length of the encoded reply in bytes.
func (r AskReply) Size() int { return len(r.message) }

func encodeAskReply(r AskReply) ([]byte, error) { return r.message, nil }

func decodeAskReply(message []byte) (AskReply, error) {
	d := codec.NewDecoder(message)
	r := AskReply{hint: decodeLeaderHint(d), answers: d.Rest(), message: message}
	return r, d.End()
}

// Sweep asks a shard which of its points have expired or drifted.
var Sweep = &Call[SweepRequest, SweepReply]{
	Name: "Sweep", Number: 20, Lane: rpc.Query, Since: 1,
	request: encoding[SweepRequest]{encode: encodeSweep, decode: decodeSweep},
	reply:   encoding[SweepReply]{encode: encodeSweepReply, decode: decodeSweepReply},
}

// SweepRequest names the view to sweep.
type SweepRequest struct {
	ShardView
	// Now is the Unix time, in seconds, against which expiry is judged.
	Now float64
}

func encodeSweep(r SweepRequest) ([]byte, error) {
	e := r.start(8)
	e.Float(r.Now)
	return e, nil
}

func decodeSweep(message []byte) (SweepRequest, error) {
	d := codec.NewDecoder(message)
	r := SweepRequest{ShardView: decodeShardView(d), Now: d.Float()}
	return r, d.End()
}

// SweepReply is what a sweep found. The sweep itself changes nothing.
type SweepReply struct {
	LeaderHint
	// Bounds covers all the points that the shard owns.
	Bounds catalog.TimeBounds
	// Due removes expired points, and inserts drifted ones again so that they are re-indexed.
	Due shard.Batch
}

func encodeSweepReply(r SweepReply) ([]byte, error) {
	e := r.start()
	encodeDrift(&e, r.Bounds.Drift)
	e.Float(r.Bounds.Expiry)
	return r.Due.Encode(e), nil
}

func decodeSweepReply(message []byte) (SweepReply, error) {
	d := codec.NewDecoder(message)
	r := SweepReply{
		LeaderHint: decodeLeaderHint(d),
		Bounds:     catalog.TimeBounds{Drift: decodeDrift(d), Expiry: d.Float()},
	}
	var err error
	r.Due, err = shard.DecodeBatch(d.Rest())
	if err != nil {
		return r, err
	}
	return r, d.End()
}
