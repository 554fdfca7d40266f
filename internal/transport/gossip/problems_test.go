package gossip

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/problem"
)

// memberlist panics at metadata that is too long.
func TestProblemsAreShortenedToFit(t *testing.T) {
	long := strings.Repeat("a <long> méssage ", 100)
	for _, test := range []struct {
		count    int
		message  string
		wantAll  bool
		wantText string
	}{
		{count: 1, message: "all of it", wantAll: true, wantText: "all of it"},
		{count: 2, message: long, wantAll: true, wantText: "a <long> méssage a"},
		{count: 1, message: strings.Repeat("x", 600), wantAll: true},
		{count: 40, message: long},
	} {
		m := Metadata{Name: strings.Repeat("n", 63), Identity: Identity{Cluster: "c"}}
		for range test.count {
			m.Problems = append(m.Problems, problem.Problem{Kind: "some_kind", Message: test.message})
		}
		data := m.encode()
		var got Metadata
		if err := json.Unmarshal(data, &got); err != nil || len(data) > memberlist.MetaMaxSize {
			t.Fatalf("%d bytes, %v", len(data), err)
		}
		if got.Cluster != "c" || (len(got.Problems) == test.count) != test.wantAll ||
			!strings.HasPrefix(got.Problems[0].Message, test.wantText) || m.Problems[0].Message != test.message {
			t.Errorf("%d problems became %s", test.count, data)
		}
	}
}
