package cluster

import (
	"errors"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

func voters(nodes ...string) (members []catalog.Member) {
	for _, node := range nodes {
		members = append(members, catalog.Member{Node: node})
	}
	return members
}

// fakeVoters answers quorum reads at once. A node that it lacks is not connected.
type fakeVoters struct {
	states          map[string]calls.VoterState
	frozen, failing string
	asked           []string
}

func (f *fakeVoters) ask(_ *catalog.State, node string, done func(calls.VoterState, error)) bool {
	state, connected := f.states[node]
	if !connected {
		return false
	}
	f.asked = append(f.asked, node)
	switch node {
	case f.frozen:
	case f.failing:
		done(calls.VoterState{}, errors.New("no replica"))
	default:
		done(state, nil)
	}
	return true
}

// readThrough makes a quorum read of the voters a, b and c, in the belief that a leads.
func readThrough(t *testing.T, reader *quorumReader) bool {
	t.Helper()
	state := &catalog.State{Groups: []*catalog.Group{{ID: catalog.GroupID, Members: voters("a", "b", "c")}}}
	results := make(chan bool)
	reader.start(state, "a", func(version uint64, ok bool) {
		if ok && version != 42 {
			t.Errorf("the version is %d", version)
		}
		go func() { results <- ok }()
	})
	return <-results
}

func TestAQuorumReadNeedsAMajorityInTheLeadersTerm(t *testing.T) {
	type states = map[string]calls.VoterState
	leader := calls.VoterState{Term: 5, Version: 42, Voters: voters("a", "b", "c")}
	ofFour := calls.VoterState{Term: 5, Version: 42, Voters: voters("a", "b", "c", "d")}
	withoutB := calls.VoterState{Term: 5, Version: 42, Voters: voters("a", "c", "d")}
	same := calls.VoterState{Term: 5}
	for name, test := range map[string]struct {
		self  string
		fake  fakeVoters
		asked []string
		want  bool
	}{
		"a coordinator asks two": {
			fake: fakeVoters{states: states{"a": leader, "b": same, "c": same}}, asked: []string{"a", "b"}, want: true,
		},
		"a follower counts itself": {
			self: "c",
			fake: fakeVoters{states: states{"a": leader, "b": same, "c": same}}, asked: []string{"a", "c"}, want: true,
		},
		"a follower that is down is passed over": {
			fake: fakeVoters{states: states{"a": leader, "c": same}}, asked: []string{"a", "c"}, want: true,
		},
		"a follower may be behind": {fake: fakeVoters{states: states{"a": leader, "b": {Term: 4}}}, want: true},

		"the leader has been deposed":   {fake: fakeVoters{states: states{"a": leader, "b": {Term: 6}}}},
		"the leader knows that it is":   {fake: fakeVoters{states: states{"a": {Term: 6}, "b": {Term: 6}}}},
		"the leader is down":            {fake: fakeVoters{states: states{"b": same, "c": same}}},
		"the leader is alone":           {fake: fakeVoters{states: states{"a": leader}}},
		"a voter has been added":        {fake: fakeVoters{states: states{"a": ofFour, "b": same}}},
		"the follower has been removed": {fake: fakeVoters{states: states{"a": withoutB, "b": same}}},
		"the follower is a new replica": {fake: fakeVoters{states: states{"a": leader, "b": {Since: 9}}}},
		"the follower fails":            {fake: fakeVoters{states: states{"a": leader, "b": same}, failing: "b"}},
		"the leader is frozen":          {fake: fakeVoters{states: states{"a": leader, "b": same}, frozen: "a"}},
	} {
		if got := readThrough(t, &quorumReader{self: test.self, ask: test.fake.ask}); got != test.want {
			t.Errorf("%s: confirmed is %v", name, got)
		}
		if test.asked != nil && !slices.Equal(test.fake.asked, test.asked) {
			t.Errorf("%s: it asked %v, want %v", name, test.fake.asked, test.asked)
		}
	}
}

func TestAFrozenFollowerIsSoonPassedOver(t *testing.T) {
	leader := calls.VoterState{Term: 5, Version: 42, Voters: voters("a", "b", "c")}
	fake := &fakeVoters{states: map[string]calls.VoterState{"a": leader, "b": {}, "c": {}}, frozen: "b"}
	reader := &quorumReader{ask: fake.ask}
	got := []bool{readThrough(t, reader), readThrough(t, reader), readThrough(t, reader)}
	if want := []bool{false, true, true}; !slices.Equal(got, want) {
		t.Errorf("the reads gave %v, want %v", got, want)
	}
}
