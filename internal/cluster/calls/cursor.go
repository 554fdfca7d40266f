package calls

import (
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/shard"
)

// CursorID names a cursor on the node that opened it.
type CursorID uint64

// OpenScan opens a cursor that reads a shard or a directory page by page, as of one version.
var OpenScan = &Call[ScanRequest, CursorReply]{
	Name: "OpenScan", Number: 11, Lane: rpc.Query, Since: 1,
	request: encoding[ScanRequest]{encode: encodeScan, decode: decodeScan},
	reply:   cursorReply,
}

// ScanRequest says what to scan. A directory is always scanned whole, and ignores Topology and Part.
type ScanRequest struct {
	Target
	// Topology is the id of the topology that gives the shard its cover.
	Topology uint64
	Part     Part
}

// Part selects what a scan of a shard returns.
type Part struct {
	Kind PartKind
	// Share is the fraction of the points that a sample has. With 0, the sample has a few thousand points.
	Share float64
}

// PartKind is a kind of Part.
type PartKind int

// The kinds of Part. Their numbers are sent between members.
const (
	// Owned selects the points that the shard owns.
	Owned PartKind = iota
	// Held selects the points that the shard owns, and those in its halo.
	Held
	// Backfill selects the points that the shard owns and that a new shard of the next topology must hold.
	Backfill
	// Sampled selects a uniform sample of the points that the shard owns.
	Sampled
	// Busy selects no stored points. It returns the places of the shard's latest queries and writes.
	Busy
)

func encodeScan(r ScanRequest) ([]byte, error) {
	e := r.start(0)
	e.Uint(r.Topology)
	e.Int(int(r.Part.Kind))
	e.Float(r.Part.Share)
	return e, nil
}

func decodeScan(message []byte) (ScanRequest, error) {
	d := codec.NewDecoder(message)
	r := ScanRequest{
		Target:   decodeTarget(d),
		Topology: d.Uint(),
		Part:     Part{Kind: PartKind(d.Int()), Share: d.Float()},
	}
	return r, d.End()
}

// CursorReply names a cursor that was just opened.
type CursorReply struct {
	LeaderHint
	Cursor CursorID
}

var cursorReply = encoding[CursorReply]{
	encode: func(r CursorReply) ([]byte, error) {
		e := r.start()
		e.Uint(uint64(r.Cursor))
		return e, nil
	},
	decode: func(message []byte) (CursorReply, error) {
		d := codec.NewDecoder(message)
		r := CursorReply{LeaderHint: decodeLeaderHint(d), Cursor: CursorID(d.Uint())}
		return r, d.End()
	},
}

// NextPage returns the next page of a scan, or an empty page at its end. A shard's pages are for [shard.DecodeBatch]
// and a directory's for [directory.DecodeChanges]. They stay encoded because a backup stores them as they are.
var NextPage = &Call[CursorID, []byte]{
	Name: "NextPage", Number: 12, Lane: rpc.Bulk, Since: 1,
	request: number[CursorID](),
	reply:   rawBytes,
}

// Pin opens a cursor that keeps a view of a shard readable, however old its version becomes.
var Pin = &Call[ShardView, CursorReply]{
	Name: "Pin", Number: 16, Lane: rpc.Query, Since: 1,
	request: encoding[ShardView]{encode: encodePin, decode: decodePin},
	reply:   cursorReply,
}

func encodePin(view ShardView) ([]byte, error) { return view.start(0), nil }

func decodePin(message []byte) (ShardView, error) {
	d := codec.NewDecoder(message)
	view := decodeShardView(d)
	return view, d.End()
}

// AskPinned runs queries on a pinned view, and renews its cursor.
var AskPinned = &Call[AskPinnedRequest, Answers]{
	Name: "AskPinned", Number: 17, Lane: rpc.Query, Since: 1,
	request: encoding[AskPinnedRequest]{encode: encodeAskPinned, decode: decodeAskPinned},
	reply: encoding[Answers]{
		encode: func(answers Answers) ([]byte, error) { return answers, nil },
		decode: func(message []byte) (Answers, error) { return message, nil },
	},
}

// AskPinnedRequest holds queries for a cursor that Pin opened. With no queries, it only renews the cursor.
type AskPinnedRequest struct {
	Cursor CursorID
	Asks   []shard.Ask
}

func encodeAskPinned(r AskPinnedRequest) ([]byte, error) {
	var e codec.Encoder
	e.Uint(uint64(r.Cursor))
	return shard.EncodeAsks(e, r.Asks), nil
}

func decodeAskPinned(message []byte) (AskPinnedRequest, error) {
	d := codec.NewDecoder(message)
	r := AskPinnedRequest{Cursor: CursorID(d.Uint())}
	var err error
	r.Asks, err = shard.DecodeAsks(d.Rest())
	if err != nil {
		return r, err
	}
	return r, d.End()
}

// Unpin closes a cursor.
var Unpin = &Call[CursorID, None]{
	Name: "Unpin", Number: 18, Lane: rpc.Query, Since: 1,
	request: number[CursorID](),
	reply:   noBytes,
}
