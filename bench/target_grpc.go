package bench

import (
	"context"
	"encoding/binary"
	"math"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/limits"
)

// The numbers of the fields that are encoded or read by hand.
const (
	queryAtField      = 2 // Query.at
	queryKField       = 4 // Query.k
	batchQueriesField = 2 // Batch.queries
	resultAnswerField = 1 // Result.answer
)

// grpcTarget makes plain gRPC calls. A message for each query would cost the caller nearly as much as the search costs
// the server, so queries are encoded by hand. They travel as the unknown fields of an empty message, as replies do.
type grpcTarget struct {
	conn       *grpc.ClientConn
	token      string
	collection string
}

func dialGRPC(server Server, address, collection string) (grpcTarget, error) {
	transport := insecure.NewCredentials()
	if server.TLS != nil {
		transport = credentials.NewTLS(server.TLS)
	}
	conn, err := grpc.NewClient(address,
		grpc.WithTransportCredentials(transport),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(2*limits.AnswerBytes)),
		grpc.WithStaticStreamWindowSize(1<<20),
		grpc.WithStaticConnWindowSize(16<<20),
	)
	return grpcTarget{conn: conn, token: server.Token, collection: collection}, err
}

func (t grpcTarget) invoke(ctx context.Context, method string, request, reply proto.Message) error {
	if t.token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+t.token)
	}
	return t.conn.Invoke(ctx, method, request, reply)
}

func (t grpcTarget) query(ctx context.Context, q queries, wanted int) (int, client.Answer, error) {
	method, request := t.encodeQueries(q)
	reply := new(emptypb.Empty)
	if err := t.invoke(ctx, method, request, reply); err != nil {
		return 0, client.Answer{}, err
	}
	encoded := reply.ProtoReflect().GetUnknown()
	single := len(q.places) == 1
	if wanted < 0 && (single || countAnswers(encoded) == len(q.places)) {
		return len(q.places), client.Answer{}, nil
	}
	if single {
		var answer api.Answer
		err := proto.Unmarshal(encoded, &answer)
		return 1, answerToVerify(&answer), err
	}
	var answers api.Answers
	if err := proto.Unmarshal(encoded, &answers); err != nil {
		return 0, client.Answer{}, err
	}
	return readResults(&answers, wanted)
}

// encodeQueries returns the method and the request for a call: a Query if there is one place, and otherwise a Batch.
func (t grpcTarget) encodeQueries(q queries) (method string, request proto.Message) {
	method = "/" + api.Catchment_ServiceDesc.ServiceName + "/Nearest"
	if q.reverse {
		method = "/" + api.Catchment_ServiceDesc.ServiceName + "/Reverse"
	}
	consistency := ""
	if q.stale {
		consistency = "stale"
	}
	if len(q.places) == 1 {
		return method, &api.Query{Collection: t.collection, Consistency: consistency, At: q.places[0], K: int32(q.k)}
	}

	const framingBytes = 16 // more than the tags, lengths and k of one query
	encoded := make([]byte, 0, len(q.places)*(8*len(q.places[0])+framingBytes))
	var one []byte
	for _, at := range q.places {
		one = protowire.AppendTag(one[:0], queryAtField, protowire.BytesType)
		one = protowire.AppendVarint(one, uint64(8*len(at)))
		for _, x := range at {
			one = binary.LittleEndian.AppendUint64(one, math.Float64bits(x))
		}
		one = protowire.AppendTag(one, queryKField, protowire.VarintType)
		one = protowire.AppendVarint(one, uint64(q.k))
		encoded = protowire.AppendTag(encoded, batchQueriesField, protowire.BytesType)
		encoded = protowire.AppendBytes(encoded, one)
	}
	batch := &api.Batch{Collection: t.collection, Consistency: consistency}
	batch.ProtoReflect().SetUnknown(encoded)
	return method + "Batch", batch
}

// countAnswers returns how many results of an encoded api.Answers are answers, and not refusals.
func countAnswers(encoded []byte) (answered int) {
	for len(encoded) > 0 {
		_, _, tagSize := protowire.ConsumeTag(encoded)
		result, size := protowire.ConsumeBytes(encoded[max(0, tagSize):])
		if tagSize < 0 || size < 0 {
			break
		}
		encoded = encoded[tagSize+size:]
		if field, _, _ := protowire.ConsumeTag(result); field == resultAnswerField {
			answered++
		}
	}
	return answered
}

func (t grpcTarget) put(ctx context.Context, points []client.Point) error {
	encoded, err := encodePoints(points)
	if err != nil {
		return err
	}
	request := &api.PutPointsRequest{Collection: t.collection, Points: encoded}
	return t.invoke(ctx, api.Catchment_PutPoints_FullMethodName, request, new(api.WriteResponse))
}

func (t grpcTarget) update(ctx context.Context, condition string, points []client.Point) (int, error) {
	encoded, err := encodePoints(points)
	if err != nil {
		return 0, err
	}
	request := &api.UpdatePointsRequest{Collection: t.collection, Points: encoded, If: condition}
	var reply api.UpdatePointsResponse
	err = t.invoke(ctx, api.Catchment_UpdatePoints_FullMethodName, request, &reply)
	return int(reply.GetChanged()), err
}
