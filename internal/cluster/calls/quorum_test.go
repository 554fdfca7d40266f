package calls

import (
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func TestQuorumReadKeepsItsBytes(t *testing.T) {
	state := VoterState{Since: 1, Term: 2, Version: 3, Voters: []catalog.Member{{Node: "a", Since: 4}}}
	checkBytes(t, "reply", QuorumRead.reply, state, []byte{1, 2, 3, 1, 1, 'a', 4})
}
