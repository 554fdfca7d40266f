package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/fieldset"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// DescribeFields asks a shard what it knows of the fields that a filter uses.
var DescribeFields = &Call[FieldsRequest, FieldsReply]{
	Name: "DescribeFields", Number: 40, Lane: rpc.Query, Since: catalog.ClusterVersion2,
	request: encoding[FieldsRequest]{encode: encodeFields, decode: decodeFields},
	reply:   encoding[FieldsReply]{encode: encodeFieldsReply, decode: decodeFieldsReply},
}

// FieldsRequest names a view, and the uses of fields to check against it.
type FieldsRequest struct {
	ShardView
	Uses []filter.Use
}

func encodeFields(r FieldsRequest) ([]byte, error) {
	e := r.start(0)
	e.Int(len(r.Uses))
	for _, use := range r.Uses {
		e.Text(use.Field)
		e.Uint(uint64(use.As))
	}
	return e, nil
}

func decodeFields(message []byte) (FieldsRequest, error) {
	d := codec.NewDecoder(message)
	r := FieldsRequest{ShardView: decodeShardView(d)}
	r.Uses = make([]filter.Use, d.Len(2))
	for i := range r.Uses {
		r.Uses[i] = filter.Use{Field: d.Text(), As: points.Kind(d.Uint())}
	}
	return r, d.End()
}

// FieldsReply has one field for each use, in order.
type FieldsReply struct {
	LeaderHint
	Fields []fieldset.Field
}

func encodeFieldsReply(r FieldsReply) ([]byte, error) {
	e := r.start()
	e.Int(len(r.Fields))
	for _, field := range r.Fields {
		e.Text(field.Name)
		e.Uint(uint64(field.Kinds))
		e.Text(field.Nearest)
	}
	return e, nil
}

func decodeFieldsReply(message []byte) (FieldsReply, error) {
	d := codec.NewDecoder(message)
	r := FieldsReply{LeaderHint: decodeLeaderHint(d)}
	r.Fields = make([]fieldset.Field, d.Len(3))
	for i := range r.Fields {
		r.Fields[i] = fieldset.Field{Name: d.Text(), Kinds: points.Kind(d.Uint()), Nearest: d.Text()}
	}
	return r, d.End()
}
