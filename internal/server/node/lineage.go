package node

// A node that starts from an older copy of its data folder has forgotten votes and entries. With one other replica
// that is behind, it can elect a leader that lacks acknowledged writes. Package rollback explains the marks by which
// other nodes expose such a copy. Its node then stays out of every group until an operator empties the folder. It
// never does that by itself, since the copy may be all that is left.
//
// A node compares marks with every node that it can reach before it starts a replica, and then whenever it has a new
// mark or meets another process. So a copy goes unnoticed only while no node that knew a later mark is reachable.

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/rollback"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/internal/transport/rpc"
)

const (
	markInterval = 500 * time.Millisecond
	// compareTimeout bounds one comparison with another node.
	compareTimeout = time.Second
)

var errRolledBack = errors.New("this node's data folder is an older copy; stop the node, and empty the folder")

// lineage is a node's own marks, and those that it knows of other nodes.
type lineage struct {
	// rolledBack cuts the node off from Raft. inContact is set once it has exchanged a Raft message.
	rolledBack atomic.Bool
	inContact  atomic.Bool

	mu    sync.Mutex
	own   []calls.Mark          // it is replaced, and never changed in place
	peers map[string]calls.Mark // by node id
	// compared has what this node last told each other node, by that node's id.
	compared map[string]comparison
	// peersChanged is true while peers has something that the data folder lacks.
	peersChanged bool
}

// comparison records that one process of a node has been told of a mark.
type comparison struct {
	started int64
	seq     uint64
}

// loadLineage reads the stored marks, and stores the first one of this start.
func (n *Node) loadLineage() error {
	l := &n.lineage
	l.compared = map[string]comparison{}
	l.peers = rollback.ReadPeers(n.config.Data)
	marks, err := rollback.ReadMarks(n.host.Recall)
	if err != nil {
		return err
	}
	next := calls.Mark{Start: rand.Text()[:16], Seq: 1}
	if len(marks) > 0 {
		next.Seq = marks[len(marks)-1].Seq + 1
	}
	marks = append(marks, next)
	return n.storeMarks(marks[max(0, len(marks)-rollback.Length):])
}

// storeMarks makes marks the node's own. Others hear of them only once they are synced, so a crash is never taken
// for a rollback.
func (n *Node) storeMarks(marks []calls.Mark) error {
	data, err := json.Marshal(marks)
	if err != nil {
		return err
	}
	if err := n.host.Remember(rollback.MarksKey, data); err != nil {
		return err
	}
	n.lineage.mu.Lock()
	defer n.lineage.mu.Unlock()
	n.lineage.own = marks
	return nil
}

// checkLineage compares marks with the other nodes, and returns nil if this one may start its replicas. It waits
// until it has met every node that it remembers, or has contacted every seed.
func (n *Node) checkLineage() error {
	message, err := n.host.Recall(rollback.RolledBackKey)
	if err != nil {
		return err
	}
	if message != nil {
		n.lineage.rolledBack.Store(true)
		n.Problems.Report(problem.DataRolledBack, string(message))
		return errRolledBack
	}
	for {
		changed := n.Gossip.Changed()
		seedsContacted := n.Gossip.SeedsContacted()
		n.compareWithAll()
		if seedsContacted || n.hasMetAllPeers() {
			return n.lineage.admitRaftMessage()
		}
		select {
		case <-changed:
		case <-n.ctx.Done():
			return n.ctx.Err()
		}
	}
}

func (n *Node) hasMetAllPeers() bool {
	l := &n.lineage
	l.mu.Lock()
	defer l.mu.Unlock()
	for id := range l.peers {
		if _, met := l.compared[id]; !met {
			return false
		}
	}
	// A node that remembers nobody may be a copy from before it met them, unless this is its first start.
	return len(l.peers) > 0 || len(l.own) == 1
}

// keepMarking stores a new mark whenever the catalog has moved on, and spreads it, until the node is closed.
// An idle cluster makes no writes and no calls here. Close does not wait for it, as it may be stuck on a sick disk.
func (n *Node) keepMarking() {
	var marked uint64
	ticker := time.NewTicker(markInterval)
	defer ticker.Stop()
	for !n.lineage.rolledBack.Load() {
		select {
		case <-ticker.C:
		case <-n.ctx.Done():
			return
		}
		state := n.Cluster.Latest()
		if state.Version != marked && n.host.DiskFault() == nil {
			marks := slices.Clone(n.noteFor("").Lineage)
			marks[len(marks)-1].Seq++
			if err := n.storeMarks(marks); err != nil {
				return // the host is closed, or has failed and said why
			}
			marked = state.Version
		}
		n.compareWithAll()
	}
}

// compareWithAll compares marks with each live node that has not been told of the latest.
func (n *Node) compareWithAll() {
	ctx, cancel := context.WithTimeout(n.ctx, compareTimeout)
	defer cancel()
	var all sync.WaitGroup
	for _, m := range n.Gossip.Members() {
		if m.IsNode() && m.Node != n.id && m.Cluster != "" && m.Understands() >= catalog.ClusterVersion2 {
			all.Go(func() { n.compareWith(ctx, m) })
		}
	}
	all.Wait()
}

func (n *Node) compareWith(ctx context.Context, peer gossip.Metadata) {
	l := &n.lineage
	note := n.noteFor(peer.Node)
	current := comparison{started: peer.Started, seq: note.Lineage[len(note.Lineage)-1].Seq}
	l.mu.Lock()
	last := l.compared[peer.Node]
	l.mu.Unlock()
	if last == current {
		return
	}
	send := func(ctx context.Context, method rpc.Method, request []byte) ([]byte, error) {
		return n.Pool.Call(ctx, peer.Node, method, request)
	}
	reply, err := calls.CompareLineage.Do(ctx, n.Cluster.Latest(), send, note)
	if err != nil {
		return // the next round tries again
	}
	n.takeNote(reply)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.compared[peer.Node] = current
}

// serveCompareLineage replies only once it has acted on the note. So when a node that is starting brings proof of
// a rollback, this node has left its groups before that one joins them.
func (n *Node) serveCompareLineage(_ context.Context, note calls.LineageNote) (calls.LineageNote, error) {
	n.takeNote(note)
	return n.noteFor(note.Node), nil
}

func (n *Node) noteFor(peer string) calls.LineageNote {
	l := &n.lineage
	l.mu.Lock()
	defer l.mu.Unlock()
	return calls.LineageNote{Node: n.id, Name: n.config.Name, Lineage: l.own, Seen: l.peers[peer]}
}

// takeNote remembers the sender's latest mark, and checks this node against the mark that the sender knows.
// Each node judges only itself, because only its own marks are sure to be up to date.
func (n *Node) takeNote(note calls.LineageNote) {
	l := &n.lineage
	l.mu.Lock()
	// A lineage that lacks the known mark is late or rolled back. Either way the known mark must stay.
	if known := l.peers[note.Node]; len(note.Lineage) > 0 && rollback.Includes(note.Lineage, known) {
		latest := note.Lineage[len(note.Lineage)-1]
		l.peers[note.Node] = latest
		l.peersChanged = l.peersChanged || latest != known
	}
	sound := rollback.Includes(l.own, note.Seen)
	l.mu.Unlock()
	if !sound {
		n.leaveGroups(note.Name)
	}
}

// leaveGroups cuts the node off from Raft for good, on the evidence of the node named witness.
func (n *Node) leaveGroups(witness string) {
	alreadyLeft := n.lineage.rolledBack.Swap(true)
	if alreadyLeft {
		return
	}
	message := fmt.Sprintf("the data folder is an older copy: node %s has seen this node in a later state. ", witness)
	if n.lineage.inContact.Load() {
		message += "It had rejoined its groups before that was known, so acknowledged writes may have been lost"
	} else {
		message += "It stays out of every group, so nothing is lost"
	}
	n.Problems.Report(problem.DataRolledBack, message)
	// The witness may be down at the next start.
	if err := n.host.Remember(rollback.RolledBackKey, []byte(message)); err != nil {
		n.fail(err)
	}
}

// admitRaftMessage is called before each Raft message is sent or handled.
func (l *lineage) admitRaftMessage() error {
	if l.rolledBack.Load() {
		return errRolledBack
	}
	return nil
}

// noteContact is called after each Raft message that was delivered.
func (l *lineage) noteContact() {
	if !l.inContact.Load() {
		l.inContact.Store(true)
	}
}

// serveRaft passes a Raft message to its replica.
func (n *Node) serveRaft(ctx context.Context, message []byte) ([]byte, error) {
	if err := n.lineage.admitRaftMessage(); err != nil {
		return nil, err
	}
	reply, err := n.host.Handle(ctx, message)
	if err == nil {
		n.lineage.noteContact()
	}
	return reply, err
}

// keepSavingPeers writes the other nodes' marks to disk as they change, and once more when the node is closed.
func (n *Node) keepSavingPeers() {
	for running := true; running; {
		running = syncx.Sleep(n.ctx, markInterval)
		if err := n.savePeers(); err != nil {
			n.config.Logger.Debug("cannot save the marks of other nodes", "error", err)
		}
	}
}

func (n *Node) savePeers() error {
	l := &n.lineage
	removed := n.Cluster.Latest().Removed
	l.mu.Lock()
	maps.DeleteFunc(l.peers, func(id string, _ calls.Mark) bool { return slices.Contains(removed, id) })
	peers := maps.Clone(l.peers)
	changed := l.peersChanged
	l.peersChanged = false
	l.mu.Unlock()
	if !changed {
		return nil
	}
	return rollback.WritePeers(n.config.Data, peers)
}
