package calls

import (
	"github.com/catchment/catchment/internal/transport/rpc"
)

// RaftUrgent carries a short Raft message, such as a heartbeat or a vote. Package raftfsm encodes it.
var RaftUrgent = &Call[[]byte, []byte]{
	Name: "RaftUrgent", Number: 1, Lane: rpc.Control, Since: 1,
	request: rawBytes,
	reply:   rawBytes,
}

// RaftBulk carries a Raft message with log entries or part of a snapshot. Package raftfsm encodes it.
var RaftBulk = &Call[[]byte, []byte]{
	Name: "RaftBulk", Number: 2, Lane: rpc.Bulk, Since: 1,
	request: rawBytes,
	reply:   rawBytes,
}
