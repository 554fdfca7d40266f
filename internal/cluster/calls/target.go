package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/shard"
)

// Target names a group as of a version. Every call to a shard or directory group starts with one.
type Target struct {
	Group uint64 `json:"group"`
	// Version is the version to read at. A node that does not know the group waits for its catalog to reach it.
	Version uint64 `json:"version"`
	// LastCommit is the group's last commit that the caller knows of. A replica must apply it before it serves a read.
	LastCommit uint64 `json:"need"`
}

// TargetOf returns the target for a group as of a state of the catalog.
func TargetOf(state *catalog.State, group uint64) Target {
	target := Target{Group: group, Version: state.Version}
	if g := state.Group(group); g != nil {
		target.LastCommit = g.LastCommit
	}
	return target
}

// GroupRequest is a request that embeds a Target.
type GroupRequest interface {
	To() Target
}

// To returns t. Requests inherit it, and so implement GroupRequest.
func (t Target) To() Target { return t }

// start begins a message with the target, and leaves room for size more bytes.
func (t Target) start(size int) codec.Encoder {
	const targetBytes = 32 // Three varints take at most 30.
	e := make(codec.Encoder, 0, targetBytes+size)
	e.Uint(t.Group)
	e.Uint(t.Version)
	e.Uint(t.LastCommit)
	return e
}

func decodeTarget(d *codec.Decoder) Target {
	return Target{Group: d.Uint(), Version: d.Uint(), LastCommit: d.Uint()}
}

// ShardView names all that a replica needs to open a view of a shard.
type ShardView struct {
	Target
	// Topology is the id of the topology that gives the shard its cover.
	Topology uint64
	// Spread bounds the whole collection's points at the target's version.
	Spread shard.Spread
}

// start begins a message with the view, and leaves room for size more bytes.
func (v ShardView) start(size int) codec.Encoder {
	const viewBytes = 112 // This holds an id, an extent in three dimensions and a drift.
	e := v.Target.start(viewBytes + size)
	e.Uint(v.Topology)
	e.Floats(v.Spread.Extent)
	encodeDrift(&e, v.Spread.Drift)
	return e
}

func decodeShardView(d *codec.Decoder) ShardView {
	return ShardView{
		Target:   decodeTarget(d),
		Topology: d.Uint(),
		Spread:   shard.Spread{Extent: d.Floats(), Drift: decodeDrift(d)},
	}
}

// LeaderHint starts the reply to every read that any replica may serve. A group's leader hears of commits soonest,
// so the caller sends its next read there.
type LeaderHint struct {
	// Leader is the node that leads the group. It is empty if that is the node that replied, or is not known.
	Leader string
}

// ReadReply is a reply that embeds a LeaderHint.
type ReadReply interface {
	Hint() LeaderHint
}

// Hint returns h. Replies inherit it, and so implement ReadReply.
func (h LeaderHint) Hint() LeaderHint { return h }

// start begins a message with the hint.
func (h LeaderHint) start() codec.Encoder {
	var e codec.Encoder
	e.Text(h.Leader)
	return e
}

func decodeLeaderHint(d *codec.Decoder) LeaderHint { return LeaderHint{Leader: d.Text()} }
