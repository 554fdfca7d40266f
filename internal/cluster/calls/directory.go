package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Locate asks any replica of a directory group where some ids are.
var Locate = &Call[LocateRequest, LocateReply]{
	Name: "Locate", Number: 10, Lane: rpc.Query, Since: 1,
	request: encoding[LocateRequest]{encode: encodeLocate, decode: decodeLocate},
	reply:   encoding[LocateReply]{encode: encodeLocateReply, decode: decodeLocateReply},
}

// LocateRequest holds ids from the range of the target's group.
type LocateRequest struct {
	Target
	IDs []string
}

func encodeLocate(r LocateRequest) ([]byte, error) {
	e := r.start(0)
	e.Int(len(r.IDs))
	for _, id := range r.IDs {
		e.Text(id)
	}
	return e, nil
}

func decodeLocate(message []byte) (LocateRequest, error) {
	d := codec.NewDecoder(message)
	r := LocateRequest{Target: decodeTarget(d), IDs: make([]string, d.Len(1))}
	for i := range r.IDs {
		r.IDs[i] = d.Text()
	}
	return r, d.End()
}

// LocateReply holds a place for each id, in order. The place of an id that does not exist is nil.
type LocateReply struct {
	LeaderHint
	Places [][]float64
}

func encodeLocateReply(r LocateReply) ([]byte, error) {
	e := r.start()
	for _, place := range r.Places {
		e.Floats(place)
	}
	return e, nil
}

func decodeLocateReply(message []byte) (LocateReply, error) {
	// The message has no count. A place in two dimensions takes 17 bytes, which gives a good first guess.
	const typicalPlaceBytes = 17
	d := codec.NewDecoder(message)
	r := LocateReply{LeaderHint: decodeLeaderHint(d), Places: make([][]float64, 0, len(message)/typicalPlaceBytes)}
	for d.More() {
		r.Places = append(r.Places, d.Floats())
	}
	return r, d.End()
}

// Touches asks any replica of a directory group which places were written between two versions.
// From cluster version 2 on, Writes takes its place.
var Touches = &Call[TouchesRequest, TouchesReply]{
	Name: "Touches", Number: 19, Lane: rpc.Query, Since: 1,
	request: encoding[TouchesRequest]{encode: encodeTouches, decode: decodeTouches},
	reply:   encoding[TouchesReply]{encode: encodeTouchesReply, decode: decodeTouchesReply},
}

// TouchesRequest covers the versions after After, up to and including the target's.
type TouchesRequest struct {
	Target
	After uint64
}

func encodeTouches(r TouchesRequest) ([]byte, error) {
	e := r.start(8)
	e.Uint(r.After)
	return e, nil
}

func decodeTouches(message []byte) (TouchesRequest, error) {
	d := codec.NewDecoder(message)
	r := TouchesRequest{Target: decodeTarget(d), After: d.Uint()}
	return r, d.End()
}

// TouchesReply holds the places that were written.
type TouchesReply struct {
	LeaderHint
	// Encoded is what directory.Directory.Touches returned.
	Encoded []byte
}

func encodeTouchesReply(r TouchesReply) ([]byte, error) { return append(r.start(), r.Encoded...), nil }

func decodeTouchesReply(message []byte) (TouchesReply, error) {
	d := codec.NewDecoder(message)
	r := TouchesReply{LeaderHint: decodeLeaderHint(d), Encoded: d.Rest()}
	return r, d.End()
}

// Writes asks any replica of a directory group for a page of what was written between two versions.
var Writes = &Call[TouchesRequest, WritesReply]{
	Name: "Writes", Number: 31, Lane: rpc.Query, Since: catalog.ClusterVersion2,
	request: encoding[TouchesRequest]{encode: encodeTouches, decode: decodeTouches},
	reply:   encoding[WritesReply]{encode: encodeWritesReply, decode: decodeWritesReply},
}

// WritesReply holds the writes of the first of the versions that were asked for.
type WritesReply struct {
	LeaderHint
	// Through is the version up to which it has every write.
	Through uint64
	// Encoded is what directory.Directory.Writes returned.
	Encoded []byte
}

func encodeWritesReply(r WritesReply) ([]byte, error) {
	e := r.start()
	e.Uint(r.Through)
	return append(e, r.Encoded...), nil
}

func decodeWritesReply(message []byte) (WritesReply, error) {
	d := codec.NewDecoder(message)
	r := WritesReply{LeaderHint: decodeLeaderHint(d), Through: d.Uint(), Encoded: d.Rest()}
	return r, d.End()
}
