package gossip

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// Each node sees some of the others, by cards of any age. There are too few nodes for two disjoint sets of founders.
func TestPartialViewsFoundOneCluster(t *testing.T) {
	for seed := range uint64(2000) {
		r := rand.New(rand.NewPCG(seed, 0))
		history := make([][]Metadata, 3+r.IntN(3))
		for i, id := range r.Perm(len(history)) {
			history[i] = []Metadata{{Node: fmt.Sprint(id), Name: fmt.Sprint("n", i)}}
		}
		for step := range 300 {
			i := r.IntN(len(history))
			var view []Metadata
			for _, cards := range history {
				if step >= 100 {
					view = append(view, cards[len(cards)-1])
				} else if r.IntN(3) > 0 {
					view = append(view, cards[r.IntN(len(cards))])
				}
			}
			self := history[i][len(history[i])-1]
			if next, changed := NextIdentity(self, view, 3); changed {
				self.Identity = next
				history[i] = append(history[i], self)
			}
		}
		first := history[0][len(history[0])-1]
		for _, cards := range history {
			if c := cards[len(cards)-1]; c.Cluster == "" || c.Cluster != first.Cluster || len(c.InitialVoters) != 3 || !slices.Equal(c.InitialVoters, first.InitialVoters) {
				t.Fatalf("seed %d: %+v and %+v", seed, first, c)
			}
		}
	}
}

func TestAWipedNodeJoinsAndDoesNotFound(t *testing.T) {
	wiped := Metadata{Node: "0", Name: "n1"}
	others := []Metadata{{Node: "1", Name: "n2", Identity: Identity{Vote: "0", VoteName: "n1"}}, {Name: "coord", Identity: Identity{Cluster: "old", InitialVoters: []string{"7"}}}}
	if next, _ := NextIdentity(wiped, others, 1); next.Cluster != "old" || slices.Contains(next.InitialVoters, wiped.Node) {
		t.Errorf("%+v", next)
	}
}

func TestAPledgeToAWipedNodeIsVoid(t *testing.T) {
	self := Metadata{Node: "5", Name: "n2", Identity: Identity{Vote: "1", VoteName: "n1"}}
	if next, changed := NextIdentity(self, []Metadata{{Node: "1", Name: "n1", Started: 1}, {Node: "9", Name: "n1", Started: 2}}, 3); !changed || next.Vote != "" {
		t.Errorf("%+v", next)
	}
}
