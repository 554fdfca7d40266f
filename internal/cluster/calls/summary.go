package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/shard"
)

// Summarize asks any replica of a shard for the totals of the points that it owns in a scope.
var Summarize = &Call[SummarizeRequest, SummarizeReply]{
	Name: "Summarize", Number: 30, Lane: rpc.Query, Since: catalog.ClusterVersion2,
	request: encoding[SummarizeRequest]{encode: encodeSummarize, decode: decodeSummarize},
	reply:   encoding[SummarizeReply]{encode: encodeSummarizeReply, decode: decodeSummarizeReply},
}

// SummarizeRequest holds a query, and what to compute from its hits.
type SummarizeRequest struct {
	ShardView
	Sum []string
	By  string
	// Zones is an encoded zones.Set, or is empty.
	Zones []byte
	Ask   shard.Ask
}

func encodeSummarize(r SummarizeRequest) ([]byte, error) {
	e := r.start(len(r.Zones))
	e.Int(len(r.Sum))
	for _, name := range r.Sum {
		e.Text(name)
	}
	e.Text(r.By)
	e.Bytes(r.Zones)
	return shard.EncodeAsks(e, []shard.Ask{r.Ask}), nil
}

func decodeSummarize(message []byte) (SummarizeRequest, error) {
	d := codec.NewDecoder(message)
	r := SummarizeRequest{ShardView: decodeShardView(d), Sum: make([]string, d.Len(1))}
	for i := range r.Sum {
		r.Sum[i] = d.Text()
	}
	r.By = d.Text()
	r.Zones = d.Bytes()
	asks, err := shard.DecodeAsks(d.Rest())
	if err != nil {
		return r, err
	}
	if len(asks) != 1 {
		return r, codec.ErrMalformed
	}
	r.Ask = asks[0]
	return r, d.End()
}

// SummarizeReply holds one shard's totals.
type SummarizeReply struct {
	LeaderHint
	// Table is an encoded summary.Table.
	Table []byte
}

func encodeSummarizeReply(r SummarizeReply) ([]byte, error) {
	return append(r.start(), r.Table...), nil
}

func decodeSummarizeReply(message []byte) (SummarizeReply, error) {
	d := codec.NewDecoder(message)
	r := SummarizeReply{LeaderHint: decodeLeaderHint(d), Table: d.Rest()}
	return r, d.End()
}
