package gossip

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

// node returns a node with no cluster. Its name is its id after an n. If a vote is given, it has voted for that id.
func node(id string, vote ...string) Metadata {
	m := Metadata{Node: id, Name: "n" + id}
	if len(vote) > 0 {
		m.Identity = voteFor(vote[0])
	}
	return m
}

func voteFor(id string) Identity { return Identity{Vote: id, VoteName: "n" + id} }

func TestBootstrapRules(t *testing.T) {
	const newID = "a new id"
	existing := Identity{Cluster: "old", InitialVoters: []string{"7"}}
	coordinator := Metadata{Name: "c1"}
	wiped1 := Metadata{Node: "9", Name: "n1", Started: 2} // node 1, back with an empty disk
	for _, c := range []struct {
		name   string
		self   Metadata
		others []Metadata
		expect int
		want   Identity
	}{
		{name: "too few nodes wait", self: node("2"), others: []Metadata{node("1")}, expect: 3},
		{name: "a coordinator does not count", self: node("2"), others: []Metadata{node("1"), coordinator}, expect: 3},
		{name: "a wiped node counts once", self: node("2"), others: []Metadata{node("1"), wiped1}, expect: 3},
		{name: "a node that only joins never votes", self: node("2"), others: []Metadata{node("1")}},
		{
			name: "a node votes for the least id", self: node("3"), others: []Metadata{node("2"), node("1")},
			expect: 3, want: voteFor("1"),
		},
		{
			name: "the least id waits for every vote", self: node("1"), others: []Metadata{node("2", "1"), node("3")},
			expect: 3,
		},
		{
			name: "votes count through other nodes", self: node("1"),
			others: []Metadata{node("2", "1"), node("3", "2")},
			expect: 3, want: Identity{Cluster: newID, InitialVoters: []string{"1", "2", "3"}},
		},
		{
			name: "the catalog starts with at most three voters", self: node("1"),
			others: []Metadata{node("2", "1"), node("3", "2"), node("4", "3"), node("5", "4")},
			expect: 5, want: Identity{Cluster: newID, InitialVoters: []string{"1", "2", "3"}},
		},
		{
			name: "one node can bootstrap alone", self: node("1"),
			expect: 1, want: Identity{Cluster: newID, InitialVoters: []string{"1"}},
		},
		{
			name: "a vote stands when a lesser id appears", self: node("3", "2"),
			others: []Metadata{node("1"), node("2")}, expect: 3, want: voteFor("2"),
		},
		{
			name: "a node that has voted never bootstraps", self: node("2", "1"),
			others: []Metadata{node("3", "2"), node("4", "2")}, expect: 3, want: voteFor("1"),
		},
		{
			name: "a vote for a node that has been wiped is withdrawn", self: node("5", "1"),
			others: []Metadata{node("1"), wiped1}, expect: 3,
		},
		{
			name: "a node joins a cluster even if it could bootstrap", self: node("0"),
			others: []Metadata{node("1", "0"), {Node: "7", Name: "n7", Identity: existing}},
			expect: 1, want: existing,
		},
		{
			name: "a coordinator may have outlived its cluster", self: node("1"),
			others: []Metadata{{Name: "c1", Identity: existing}},
			expect: 1, want: Identity{Cluster: newID, InitialVoters: []string{"1"}},
		},
		{
			name: "a member never changes clusters", self: Metadata{Node: "1", Identity: existing},
			others: []Metadata{{Node: "2", Identity: Identity{Cluster: "other"}}}, expect: 1, want: existing,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, changed := NextIdentity(c.self, c.others, c.expect)
			if c.want.Cluster == newID && len(got.Cluster) == clusterIDLength {
				got.Cluster = newID
			}
			wantChanged := !reflect.DeepEqual(c.want, c.self.Identity)
			if !reflect.DeepEqual(got, c.want) || changed != wantChanged {
				t.Errorf("got %+v, changed %v; want %+v, changed %v", got, changed, c.want, wantChanged)
			}
		})
	}
}

// Three to five nodes expect three, which is a majority. At first each sees only some of the others, by metadata of
// any age. Later all see the latest.
func TestPartialViewsBootstrapOneCluster(t *testing.T) {
	const expect, partialSteps, steps = 3, 100, 300
	for seed := range uint64(2000) {
		r := rand.New(rand.NewPCG(seed, 0))
		histories := make([][]Metadata, expect+r.IntN(3)) // all that each node has announced
		for i, id := range r.Perm(len(histories)) {
			histories[i] = []Metadata{node(fmt.Sprint(id))}
		}
		latest := func(i int) Metadata { return histories[i][len(histories[i])-1] }

		for step := range steps {
			var view []Metadata
			for other, history := range histories {
				if step >= partialSteps {
					view = append(view, latest(other))
				} else if r.IntN(3) > 0 {
					view = append(view, history[r.IntN(len(history))])
				}
			}
			i := r.IntN(len(histories))
			self := latest(i)
			next, changed := NextIdentity(self, view, expect)
			if changed {
				self.Identity = next
				histories[i] = append(histories[i], self)
			}
		}

		first := latest(0)
		if first.Cluster == "" || len(first.InitialVoters) != expect {
			t.Fatalf("seed %d: no cluster was bootstrapped: %+v", seed, first)
		}
		for i := range histories {
			if m := latest(i); m.Cluster != first.Cluster || !slices.Equal(m.InitialVoters, first.InitialVoters) {
				t.Fatalf("seed %d: two nodes disagree: %+v and %+v", seed, first, m)
			}
		}
	}
}
