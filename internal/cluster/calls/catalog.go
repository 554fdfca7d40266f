package calls

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Propose asks the catalog's leader to append a record. The reply is the record's version.
var Propose = &Call[ProposeRequest, uint64]{
	Name: "Propose", Number: 3, Lane: rpc.Control, Since: 1,
	request: encoding[ProposeRequest]{encode: encodePropose, decode: decodePropose},
	reply:   number[uint64](),
}

// ProposeRequest holds a record for the catalog's log.
type ProposeRequest struct {
	Record catalog.Record

	entry []byte
}

// Entry returns the record of a request that was received, byte for byte. It is what the leader appends to its log.
func (r ProposeRequest) Entry() []byte { return r.entry }

func encodePropose(r ProposeRequest) ([]byte, error) { return r.Record.Encode() }

func decodePropose(message []byte) (ProposeRequest, error) {
	record, err := catalog.DecodeRecord(message)
	if err != nil {
		// A record that this program cannot read must not enter the log, where it would stop every replica.
		return ProposeRequest{}, status.Error(codes.Unimplemented, err.Error())
	}
	return ProposeRequest{Record: record, entry: message}, nil
}

// ReadIndex asks the catalog's leader for a version that was the latest at some moment during the call.
var ReadIndex = &Call[None, uint64]{
	Name: "ReadIndex", Number: 4, Lane: rpc.Control, Since: 1,
	request: noBytes,
	reply:   number[uint64](),
}

// Follow is a long poll of the catalog's leader. The request is the version that the caller has. The reply is a feed
// of what follows that version, which [catalog.Machine.Feed] encodes and [catalog.State.Advance] applies.
var Follow = &Call[uint64, []byte]{
	Name: "Follow", Number: 5, Lane: rpc.Control, Since: 1,
	request: number[uint64](),
	reply:   rawBytes,
}
