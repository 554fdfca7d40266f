package raftfsm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func TestEntriesSurviveARestartOfAll(t *testing.T) {
	n := newNetwork(t, 3, 3)
	n.write(20).snapshot(0)
	want := n.write(20).machine.all()
	for _, s := range n.sites {
		s.close()
	}
	for _, s := range n.sites {
		check(t, s.restart())
	}
	for _, s := range n.sites {
		n.awaitSame(s, want)
	}
}

func TestADeposedLeaderConfirmsNothing(t *testing.T) {
	n := newNetwork(t, 3, 3)
	old := n.write(1)
	old.sever(true)
	if err := old.CheckQuorum(t.Context()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a leader that is cut off confirmed a read: %v", err)
	}
	n.write(1)
	old.sever(false)
	if voters := slices.DeleteFunc(old.voters(), func(m Member) bool { return m == old.self }); old.canvass(old.settled.Load(), voters, 1) {
		t.Error("a voter in a later term vouched for an earlier one")
	}
}

func TestANewcomerStartsFromASnapshotAndReplacesTheLeader(t *testing.T) {
	n := newNetwork(t, 4, 3)
	old, newcomer := n.write(30), n.sites[3]
	var members []Member
	for _, s := range n.sites {
		if s != old {
			members = append(members, s.self)
		}
	}
	n.await("the members have changed", func() bool { return n.leader().Reconfigure(t.Context(), members) == nil })
	old.close()
	leader := n.write(1)
	n.awaitSame(newcomer, leader.machine.all())
	if voters := leader.voters(); !slices.Equal(voters, members) || newcomer.snapshots.index.Load() == 0 {
		t.Errorf("the voters are %v, not %v, or the newcomer had no snapshot", voters, members)
	}
}

// Raft alone would go on sending the same snapshot, and the follower on refusing
// what follows it. With the third replica gone, no newer snapshot could end that.
func TestAFollowerWithADeadSuffixCatchesUp(t *testing.T) {
	for _, dead := range []int{4, 5, 6, 40} { // ending before, at and after the snapshot
		t.Run(fmt.Sprint(dead), func(t *testing.T) {
			n := newNetwork(t, 3, 3)
			old := n.write(1)
			old.sever(true)
			for range dead {
				old.raft().Apply([]byte("lost"), 0)
			}
			leader := n.write(3)
			leader.snapshot(0)
			for _, s := range n.sites {
				s.sever(s != leader && s != old)
			}
			n.awaitSame(old, n.write(1).machine.all())
		})
	}
}

func TestAMessageThatIsSentTwiceAfterASnapshotIsAcceptedTwice(t *testing.T) {
	n := newNetwork(t, 4, 3)
	leader, newcomer := n.write(5), n.sites[3]
	check(t, leader.Reconfigure(t.Context(), append(leader.voters(), newcomer.self)))
	n.awaitSame(newcomer, n.write(1).machine.all())
	var response raft.AppendEntriesResponse
	request := &raft.AppendEntriesRequest{Term: leader.raft().CurrentTerm(), PrevLogEntry: newcomer.snapshots.index.Load(), Entries: []*raft.Log{{}}}
	request.PrevLogTerm = request.Term
	check(t, leader.log.GetLog(request.PrevLogEntry+1, request.Entries[0]))
	if err := leader.transport.AppendEntries(newcomer.self.server(raft.Voter).ID, "", request, &response); err != nil || !response.Success {
		t.Errorf("%+v, %v", response, err)
	}
}

func TestTheLogIsTrimmedOnlyAsFarAsLiveFollowersAllow(t *testing.T) {
	n := newNetwork(t, 3, 3)
	n.write(5)
	laggard := n.follower()
	n.awaitSame(laggard, n.leader().machine.all())
	laggard.sever(true)
	leader := n.write(30)
	leader.snapshot(0)
	if first, _ := leader.log.bounds(); first < 3 || first > laggard.raft().LastIndex()+1 {
		t.Errorf("the log starts at %d, and a follower ends at %d", first, laggard.raft().LastIndex())
	}
}

func damage(t *testing.T, pattern, old, changed string) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if check(t, err); bytes.Contains(data, []byte(old)) {
			check(t, os.WriteFile(path, bytes.Replace(data, []byte(old), []byte(changed), 1), 0o600))
			return
		}
	}
	t.Fatalf("no file %s has %q", pattern, old)
}

func TestDamageIsNamedAndNeverApplied(t *testing.T) {
	for name, c := range map[string]struct{ files, old, changed string }{
		"a table of the log":       {"log/*.sst", "entry-0015", "entry-0051"},
		"a snapshot":               {"groups/*/snapshots/*/state.bin", "entry-0005", "entry-0050"},
		"a snapshot's index":       {"groups/*/snapshots/*/meta.json", `"Index":1`, `"Index":9`},
		"a snapshot's voters":      {"groups/*/snapshots/*/meta.json", `"Suffrage":0`, `"Suffrage":1`},
		"a snapshot's description": {"groups/*/snapshots/*/meta.json", `{`, `?`},
		"the format file":          {"FORMAT", "catchment", "hatchment"},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t, 1, 1)
			n.write(10).snapshot(0)
			s := n.write(10)
			s.close()
			damage(t, filepath.Join(s.dir, c.files), c.old, c.changed)
			if err := s.restart(); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), s.dir) {
				t.Errorf("started with %v, and applied %v", err, s.machine.all())
			}
		})
	}
}

// Badger itself would take this for a torn write, and drop every entry after it.
func TestDamageInBadgersOwnLogIsNoticed(t *testing.T) {
	s := newNetwork(t, 1, 1).write(10)
	crashed := &site{net: s.net, dir: t.TempDir()}
	check(t, os.MkdirAll(filepath.Join(crashed.dir, "log"), 0o700))
	for _, name := range []string{"tally", "log/MANIFEST", "log/KEYREGISTRY", "log/00001.mem"} {
		data, err := os.ReadFile(filepath.Join(s.dir, name))
		check(t, errors.Join(err, os.WriteFile(filepath.Join(crashed.dir, name), data[:min(len(data), 1<<20)], 0o600)))
	}
	damage(t, filepath.Join(crashed.dir, "log/*.mem"), "entry-0005", "entry-0050")
	if _, err := crashed.open(); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "5 synced writes are lost") {
		t.Error(err)
	}
}

func TestAFolderServesOneProcess(t *testing.T) {
	s := newNetwork(t, 1, 1).sites[0]
	if _, err := s.open(); err == nil || !strings.Contains(err.Error(), "another process is using the data folder "+s.dir) {
		t.Error(err)
	}
}

func TestNewerFormatsAreRefused(t *testing.T) {
	for name, change := range map[string]func(*testing.T, *site){
		"folder": func(t *testing.T, s *site) { damage(t, filepath.Join(s.dir, "FORMAT"), "1", "2") },
		"entry": func(t *testing.T, s *site) {
			check(t, s.host.disk.write(set(s.log.key(3), []byte{entryFormat + 1})))
		},
		"snapshot": func(t *testing.T, s *site) {
			sink, err := s.snapshots.Create(1, 4, 2, raft.Configuration{}, 1, s.transport)
			check(t, err)
			_, err = sink.Write([]byte{snapshotFormat + 1})
			check(t, errors.Join(err, sink.Close()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newNetwork(t, 1, 1).write(5)
			change(t, s)
			if err := s.restart(); !errors.Is(err, ErrNewerFormat) {
				t.Error(err)
			}
		})
	}
}

func TestADestroyedReplicaLeavesNothing(t *testing.T) {
	n := newNetwork(t, 1, 1)
	n.write(5).snapshot(0)
	s := n.write(5)
	check(t, s.host.Destroy(s.id))
	stored, err := s.host.Stored()
	entries, _ := s.host.disk.keys([]byte{entryKeys})
	if _, missing := os.Stat(s.host.folder(s.id)); err != nil || len(stored)+len(entries) > 0 || missing == nil {
		t.Errorf("%v and %d entries are left: %v", stored, len(entries), err)
	}
}

// FuzzHandle gives a replica messages that stop short of raft: none of these may change its log.
func FuzzHandle(f *testing.F) {
	h, err := (&site{net: new(network), dir: f.TempDir()}).open()
	if err != nil {
		f.Fatal(err)
	}
	defer h.Close()
	r, err := h.Start(ReplicaID{1, 0}, new(list), nil)
	if err != nil {
		f.Fatal(err)
	}
	for kind := askTerm; kind <= installSnapshot+1; kind++ {
		f.Add(kind, []byte{1, 0, 0, 0, 1, 1, 1, 0, 2, 'h', 'i'})
	}
	f.Fuzz(func(t *testing.T, kind int, body []byte) {
		// An unfinished number at the end makes any message malformed.
		message := append(append(r.transport.message(kind&7, r.self, 0), body...), bytes.Repeat([]byte{0xff}, 11+len(body))...)
		if _, err := h.Handle(context.Background(), message); err == nil && kind&7 == requestVote || r.raft().LastIndex() > 0 && len(body) < 8 {
			t.Errorf("message %x was accepted", message)
		}
	})
}

func TestTidyingFreesWhatWasDeletedAndKeepsTheRest(t *testing.T) {
	dir := t.TempDir()
	d, err := openDisk(dir, func(err error) { t.Error(err) })
	check(t, err)
	var deletions []change
	for i := range tidyBytes>>18 + 1 {
		key := fmt.Append(nil, "e", i)
		check(t, d.write(set(key, make([]byte, 1<<18))))
		deletions = append(deletions, change{key: key})
	}
	check(t, d.write(deletions[1:]...))
	d.tidy(0)
	size := 0
	for _, table := range d.db.Tables() {
		size += int(table.OnDiskSize)
	}
	check(t, errors.Join(d.write(setNumber([]byte("after"), 7)), d.close()))
	d, err = openDisk(dir, func(err error) { t.Error(err) })
	check(t, err)
	kept, errKept := d.get(deletions[0].key)
	after, errAfter := d.number([]byte("after"))
	if check(t, errors.Join(errKept, errAfter, d.close())); len(kept) != 1<<18 || after != 7 || size > 1<<20 {
		t.Errorf("%d bytes and %d are kept, in tables of %d bytes", len(kept), after, size)
	}
}

func TestALeaderSendsWhileItSyncsAndCommitsOnlyAfter(t *testing.T) {
	n := newNetwork(t, 3, 3)
	leader := n.write(1)
	r, other := leader.Replica, n.follower().Replica
	before := r.raft().LastIndex()
	r.host.disk.writing.Lock()
	done := make(chan error, 1)
	go func() {
		_, err := r.Propose(t.Context(), []byte("early"))
		done <- err
	}()
	n.await("a follower has the entry", func() bool { return other.raft().LastIndex() > before })
	time.Sleep(100 * time.Millisecond) // for its reply to arrive
	committed := r.raft().CommitIndex()
	r.host.disk.writing.Unlock()
	if check(t, <-done); committed > before {
		t.Error("the entry was committed before the leader had synced it")
	}
}

func TestAKillWhileBadgerDeletesAFileDoesNoHarm(t *testing.T) {
	n := newNetwork(t, 1, 1)
	s := n.write(5)
	want := s.machine.all()
	s.close()
	for _, name := range []string{"log/00009.mem", "log/000009.vlog"} {
		check(t, os.WriteFile(filepath.Join(s.dir, name), nil, 0o600))
	}
	check(t, s.restart())
	n.awaitSame(s, want)
}

func TestAFollowerThatHasRestartedIsToldTheCommitIndexAgain(t *testing.T) {
	sender, follower := newTransport(nil), Member{Node: "a"}
	sender.followers[follower] = progress{term: 1, matched: 9, told: 9, heard: time.Now().Add(time.Hour)}
	idle := &raft.AppendEntriesRequest{Term: 1, PrevLogEntry: 9, LeaderCommitIndex: 9}
	if sender.knowsOnly(follower, 9); !sender.repeats(follower, idle) {
		t.Error("a follower that knows it is not spared")
	}
	if sender.knowsOnly(follower, 0); sender.repeats(follower, idle) {
		t.Error("a follower that has forgotten it is spared")
	}
}
