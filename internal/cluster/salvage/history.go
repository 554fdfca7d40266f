package salvage

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// history is what the best replica of the catalog knows.
type history struct {
	replica storedReplica
	latest  *catalog.State
	// commits has, for each shard, a group whose Commits go back as far as the replica's snapshot. The catalog trims
	// a commit once a majority of the shard has copied it, but that majority may be the one that is lost.
	commits map[uint64]*catalog.Group
}

// observedCatalog is a catalog that shows each of its states to a function.
type observedCatalog struct {
	*catalog.Machine
	observe func(*catalog.State)
}

func (c observedCatalog) Apply(index uint64, entry []byte) any {
	outcome := c.Machine.Apply(index, entry)
	c.show()
	return outcome
}

func (c observedCatalog) Restore(r io.Reader) error {
	err := c.Machine.Restore(r)
	c.show()
	return err
}

func (c observedCatalog) show() {
	if state, stopped := c.State(); stopped == nil && state.Bootstrapped() {
		c.observe(state)
	}
}

// replayCatalog calls observe with each state that a replica of the catalog has, in order.
// It returns the term and the index of the last entry that it read.
func replayCatalog(r storedReplica, observe func(*catalog.State)) (term, index uint64, err error) {
	machine := observedCatalog{Machine: catalog.NewMachine(), observe: observe}
	term, index, err = r.Replay(r.id, machine)
	if err != nil {
		return term, index, err
	}
	_, err = machine.State()
	return term, index, err
}

// readCatalog sets s.history from the replica that would win an election: the one whose last entry has the greatest
// term, and then the greatest index. If the folders hold a majority, that replica has every committed record.
func (s *salvage) readCatalog() error {
	var bestTerm, bestIndex uint64
	whole := map[string]bool{} // the ids of the nodes whose replicas have every entry that they stored
	for _, r := range s.stored[catalog.GroupID] {
		h := history{replica: r, commits: map[uint64]*catalog.Group{}}
		term, index, err := replayCatalog(r, h.add)
		if err != nil {
			s.noteDamage(r, err)
		} else if h.latest != nil && !r.older {
			whole[r.node] = true
		}
		if h.latest != nil && cmp.Or(cmp.Compare(term, bestTerm), cmp.Compare(index, bestIndex)) > 0 {
			s.history = h
			bestTerm = term
			bestIndex = index
		}
	}
	if s.history.latest == nil {
		if len(s.report.Damage) > 0 {
			return fmt.Errorf("%w (%s)", errNoCatalog, strings.Join(s.report.Damage, "; "))
		}
		return errNoCatalog
	}
	s.report.Latest = s.history.latest.Version
	// During a move any of the hosts may be voters, so all of them count.
	hosts := s.history.latest.Group(catalog.GroupID).Hosts()
	absent := slices.DeleteFunc(slices.Clone(hosts), func(m catalog.Member) bool { return whole[m.Node] })
	s.report.CatalogQuorum = 2*len(absent) < len(hosts)
	return nil
}

// add takes the next state of the catalog.
func (h *history) add(state *catalog.State) {
	h.latest = state
	for _, g := range state.Groups {
		if g.Kind != catalog.KindShard {
			continue
		}
		all := h.commits[g.ID]
		if all == nil {
			all = &catalog.Group{ID: g.ID, Kind: g.Kind, TrimmedThrough: g.TrimmedThrough}
			h.commits[g.ID] = all
		}
		all.Commits = append(all.Commits, g.After(all.LastCommit)...)
		all.LastCommit = g.LastCommit
	}
}
