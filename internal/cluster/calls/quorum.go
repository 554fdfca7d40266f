package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// QuorumRead asks a replica of the catalog for its Raft state. A strict read sends it to a majority at once.
var QuorumRead = &Call[None, VoterState]{
	Name: "QuorumRead", Number: 60, Lane: rpc.Control, Since: catalog.ClusterVersion2,
	request: noBytes,
	reply:   encoding[VoterState]{encode: encodeVoterState, decode: decodeVoterState},
}

// VoterState is the state of one replica of the catalog, at some moment during a call.
type VoterState struct {
	// Since tells the replica from any other that its node has had. See catalog.Member.
	Since uint64
	Term  uint64
	// Voters is empty unless the replica leads in Term, and has applied the records of all earlier terms.
	// It is then the latest Raft configuration, and Version is that of the leader's state machine.
	Voters  []catalog.Member
	Version uint64
}

func encodeVoterState(s VoterState) ([]byte, error) {
	e := make(codec.Encoder, 0, 16+32*len(s.Voters))
	e.Uint(s.Since)
	e.Uint(s.Term)
	e.Uint(s.Version)
	e.Int(len(s.Voters))
	for _, voter := range s.Voters {
		e.Text(voter.Node)
		e.Uint(voter.Since)
	}
	return e, nil
}

func decodeVoterState(message []byte) (VoterState, error) {
	const minVoterBytes = 2 // a length and a number
	d := codec.NewDecoder(message)
	s := VoterState{Since: d.Uint(), Term: d.Uint(), Version: d.Uint()}
	s.Voters = make([]catalog.Member, d.Len(minVoterBytes))
	for i := range s.Voters {
		s.Voters[i] = catalog.Member{Node: d.Text(), Since: d.Uint()}
	}
	return s, d.End()
}
