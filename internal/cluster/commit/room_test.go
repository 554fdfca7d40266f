package commit

import (
	"strings"
	"testing"

	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func TestInsertsNeedAMajorityWithRoom(t *testing.T) {
	// Each letter is a member. A capital one is nearly full.
	for members, want := range map[string]string{
		"abc": "",
		"aBc": "",
		"ABc": "the disks of nodes A, B are nearly full",
		"aB":  "the disk of node B is nearly full",
		"A":   "the disk of node A is nearly full",
	} {
		var state catalog.State
		var g catalog.Group
		for id := range strings.SplitSeq(members, "") {
			state.Nodes = append(state.Nodes, catalog.Node{ID: id, Name: id, Full: id == strings.ToUpper(id)})
			g.Members = append(g.Members, catalog.Member{Node: id})
		}
		got, _, _ := strings.Cut(status.Convert(checkRoom(&state, &g)).Message(), ";")
		if got != want {
			t.Errorf("%s: got %q, want %q", members, got, want)
		}
	}
}
