package calls

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Update asks the leader of a directory group to test, merge and commit some entries. The reply is the receipt that
// the group keeps for the key, so a retry gets the same one.
var Update = &Call[UpdateRequest, directory.Receipt]{
	Name: "Update", Number: 22, Lane: rpc.Bulk, Since: catalog.ClusterVersion2,
	request: encoding[UpdateRequest]{encode: encodeUpdate, decode: decodeUpdate},
	reply:   encoding[directory.Receipt]{encode: encodeReceipt, decode: decodeReceipt},
}

// UpdateRequest is the part of a conditional or partial write whose ids belong to one directory group.
type UpdateRequest struct {
	Target
	// Key is the idempotency key.
	Key  directory.Key
	Part update.Part
}

func encodeUpdate(r UpdateRequest) ([]byte, error) {
	const keyAndHeaderBytes = 32
	e := r.start(keyAndHeaderBytes + r.Part.Size())
	e.Bytes(r.Key[:])
	return r.Part.Encode(e)
}

func decodeUpdate(message []byte) (UpdateRequest, error) {
	d := codec.NewDecoder(message)
	r := UpdateRequest{Target: decodeTarget(d), Key: directory.DecodeKey(d)}
	var err error
	r.Part, err = update.DecodePart(d.Rest())
	if err != nil {
		return r, err
	}
	return r, d.End()
}

func encodeReceipt(r directory.Receipt) ([]byte, error) {
	var e codec.Encoder
	e.Uint(r.Version)
	return append(e, r.Result...), nil
}

func decodeReceipt(message []byte) (directory.Receipt, error) {
	d := codec.NewDecoder(message)
	r := directory.Receipt{Version: d.Uint(), Result: string(d.Rest())}
	return r, d.End()
}

// UpdateSeveral is several Update calls to one group, which wait for their commits together. The reply has a receipt
// for each. One whose version is 0 has an unknown outcome. The caller sends that again by Update.
var UpdateSeveral = &Call[UpdateRequests, []directory.Receipt]{
	Name: "UpdateSeveral", Number: 24, Lane: rpc.Bulk, Since: catalog.ClusterVersion2,
	request: encoding[UpdateRequests]{encode: encodeUpdates, decode: decodeUpdates},
	reply:   listOf(Update.reply),
}

// UpdateRequests holds at least one request. All have the same target.
type UpdateRequests []UpdateRequest

// To returns the target of the requests.
func (r UpdateRequests) To() Target { return r[0].Target }

func encodeUpdates(r UpdateRequests) ([]byte, error) { return listOf(Update.request).encode(r) }

func decodeUpdates(message []byte) (UpdateRequests, error) {
	requests, err := listOf(Update.request).decode(message)
	if err != nil {
		return nil, err
	}
	differs := func(r UpdateRequest) bool { return r.Target != requests[0].Target }
	if len(requests) == 0 || slices.ContainsFunc(requests, differs) {
		return nil, codec.ErrMalformed
	}
	return requests, nil
}

// Applied asks any replica of a directory group whether it has applied any of some idempotency keys.
var Applied = &Call[AppliedRequest, AppliedReply]{
	Name: "Applied", Number: 23, Lane: rpc.Query, Since: catalog.ClusterVersion2,
	request: asJSON[AppliedRequest](),
	reply:   asJSON[AppliedReply](),
}

// AppliedRequest holds the keys to look for.
type AppliedRequest struct {
	Target
	Keys []directory.Key `json:"keys"`
}

// AppliedReply covers the target's last commit, and perhaps later ones.
type AppliedReply struct {
	LeaderHint
	Any bool `json:"any"`
}
