package calls

import (
	"encoding/hex"
	"testing"

	"github.com/catchment/catchment/shard"
)

func TestSummarizeAndWritesKeepTheirBytes(t *testing.T) {
	view := ShardView{Target: Target{Group: 7, Version: 8, LastCommit: 9}, Topology: 4}
	request := SummarizeRequest{
		ShardView: view,
		Sum:       []string{"a"},
		By:        "b",
		Zones:     []byte{5},
		Ask:       shard.Ask{Kind: shard.Nearest},
	}
	own, _ := hex.DecodeString("010161" + "0162" + "0105" + "01" + "010000000000")
	checkBytes(t, "request", Summarize.request, request, append(view.start(0), own...))

	hint := LeaderHint{Leader: "n"}
	checkBytes(t, "reply", Summarize.reply, SummarizeReply{LeaderHint: hint, Table: []byte{5}}, []byte{1, 'n', 5})
	page := WritesReply{LeaderHint: hint, Through: 3, Encoded: []byte{5}}
	checkBytes(t, "page", Writes.reply, page, []byte{1, 'n', 3, 5})
}
