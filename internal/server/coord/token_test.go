package coord

import (
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func TestATokenIsBoundToItsClusterOnceTheVersionHasRisen(t *testing.T) {
	const checksum = 7
	upgrading := &catalog.State{}
	upgraded := &catalog.State{RaisedTo: catalog.ClusterVersion2, FirstRaisedAt: 100}
	bornNew := &catalog.State{RaisedTo: catalog.ClusterVersion2, FirstRaisedAt: 3}
	early := token{version: 50}
	late := token{version: 150}
	ofTheRelease := early.encode(checksum)
	if early.issue(checksum, upgrading, "ours") != ofTheRelease {
		t.Error("a coordinator of the first release could not read a token issued during an upgrade")
	}
	for name, test := range map[string]struct {
		token token
		text  string
		state *catalog.State
		want  bool
	}{
		"the release's, during an upgrade": {
			token: early, text: ofTheRelease, state: upgrading, want: true,
		},
		"the release's, after it": {
			token: early, text: ofTheRelease, state: upgraded, want: true,
		},
		"the release's, in a new cluster": {
			token: early, text: ofTheRelease, state: bornNew,
		},
		"ours, at a mirror that lags": {
			token: late, text: late.issue(checksum, upgraded, "ours"), state: upgrading, want: true,
		},
		"another cluster's": {
			token: late, text: late.issue(checksum, upgraded, "theirs"), state: upgraded,
		},
	} {
		if got := test.token.fits(test.text, checksum, test.state, "ours"); got != test.want {
			t.Errorf("%s: fits is %v", name, got)
		}
	}
}
