package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/shard"
)

// Prepare asks a group's leader to append an entry to the group's log, and returns once Raft has committed it.
// It is the first phase of two-phase commit.
var Prepare = &Call[PrepareRequest, None]{
	Name: "Prepare", Number: 6, Lane: rpc.Bulk, Since: 1,
	request: encoding[PrepareRequest]{encode: encodePrepare, decode: decodePrepare},
	reply:   noBytes,
}

// PrepareRequest holds an entry for a group's log. Make one with PrepareBatch or PrepareNothing. They encode it at
// once, so that a large batch is written straight into the message.
type PrepareRequest struct {
	target  Target
	entry   []byte // The entry is the tail of the message.
	message []byte
	batch   []byte // Only PrepareBatch sets this, to the tail of the entry.
}

// PrepareBatch returns a request that prepares a batch under an attempt. The function appendBatch appends the batch,
// which takes about size bytes, to its argument.
func PrepareBatch(target Target, attempt catalog.Attempt, size int, appendBatch func([]byte) []byte) PrepareRequest {
	const attemptBytes = 32
	head := target.start(attemptBytes + size)
	withAttempt := participant.PrepareEntry(head, attempt)
	message := appendBatch(withAttempt)
	return PrepareRequest{
		target: target, entry: message[len(head):], message: message, batch: message[len(withAttempt):],
	}
}

// PrepareNothing returns a request whose entry has no effect. It tests whether a group can commit to its log.
func PrepareNothing(group uint64) PrepareRequest {
	target := Target{Group: group}
	entry := participant.DecisionsEntry(nil)
	return PrepareRequest{target: target, entry: entry, message: append(target.start(0), entry...)}
}

// To returns the group that the request is for.
func (r PrepareRequest) To() Target { return r.target }

// Entry returns the log entry, which [participant.Machine.Apply] reads.
func (r PrepareRequest) Entry() []byte { return r.entry }

// Batch returns the encoded batch of a request that PrepareBatch made.
func (r PrepareRequest) Batch() []byte { return r.batch }

func encodePrepare(r PrepareRequest) ([]byte, error) { return r.message, nil }

func decodePrepare(message []byte) (PrepareRequest, error) {
	d := codec.NewDecoder(message)
	r := PrepareRequest{target: decodeTarget(d), entry: d.Rest(), message: message}
	return r, d.End()
}

// Write asks the leader of a directory group to commit a batch. The reply is a version that includes the batch.
var Write = &Call[WriteRequest, uint64]{
	Name: "Write", Number: 7, Lane: rpc.Bulk, Since: 1,
	request: encoding[WriteRequest]{encode: encodeWrite, decode: decodeWrite},
	reply:   number[uint64](),
}

// WriteRequest is the part of a client's write whose ids belong to one directory group.
type WriteRequest struct {
	Target
	// Key is the idempotency key. A request whose key has been committed is not applied again.
	Key directory.Key
	// AsOf, unless it is 0, makes the write skip the ids that have been written since that version.
	AsOf uint64
	// Batch names each id at most once. Its removals have ids and no places.
	Batch shard.Batch
}

func encodeWrite(r WriteRequest) ([]byte, error) {
	const keyAndVersionBytes = 32
	e := r.start(keyAndVersionBytes + r.Batch.Size())
	e.Bytes(r.Key[:])
	e.Uint(r.AsOf)
	return r.Batch.Encode(e), nil
}

func decodeWrite(message []byte) (WriteRequest, error) {
	d := codec.NewDecoder(message)
	r := WriteRequest{Target: decodeTarget(d), Key: directory.DecodeKey(d), AsOf: d.Uint()}
	var err error
	r.Batch, err = shard.DecodeBatch(d.Rest())
	if err != nil {
		return r, err
	}
	return r, d.End()
}

// Probe returns once a group's leader has passed a quorum check and has applied the target's last commit.
var Probe = &Call[Target, None]{
	Name: "Probe", Number: 8, Lane: rpc.Control, Since: 1,
	request: encoding[Target]{encode: encodeProbe, decode: decodeProbe},
	reply:   noBytes,
}

func encodeProbe(target Target) ([]byte, error) { return target.start(0), nil }

func decodeProbe(message []byte) (Target, error) {
	d := codec.NewDecoder(message)
	target := decodeTarget(d)
	return target, d.End()
}
