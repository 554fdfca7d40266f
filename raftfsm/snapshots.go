package raftfsm

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	// snapshotFormat is the first byte of every snapshot.
	snapshotFormat = 1
	// entryOverhead is what an entry is taken to cost beyond its bytes.
	entryOverhead = 512
	// trailing is how many entries are kept beyond what followers are known to need.
	trailing = 8
)

// fsm adapts a Machine to raft.
type fsm struct {
	machine Machine
	grown   atomic.Int64 // bytes applied since the last snapshot
	seen    int64        // what grown was at the last upkeep
	quiet   int          // upkeeps since it changed
	refused atomic.Pointer[error]
}

func (f *fsm) Apply(entry *raft.Log) any {
	f.grown.Add(int64(len(entry.Data)) + entryOverhead)
	return f.machine.Apply(entry.Index, entry.Data)
}

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	f.grown.Store(0)
	return snapshot(f.machine.Snapshot()), nil
}

func (f *fsm) Restore(from io.ReadCloser) error {
	r := bufio.NewReaderSize(from, 64<<10)
	format, err := r.ReadByte()
	if err == nil && format > snapshotFormat {
		err = ErrNewerFormat
	} else if err == nil {
		err = f.machine.Restore(r)
	}
	if err != nil {
		f.refused.Store(new(fmt.Errorf("the snapshot: %w", err)))
	}
	f.grown.Store(0)
	return err
}

// refusal returns why a snapshot was last refused, which raft only logs.
func (f *fsm) refusal() error { return orNil(f.refused.Load()) }

func orNil(err *error) error {
	if err == nil {
		return nil
	}
	return *err
}

type snapshot func(io.Writer) error

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if _, err := sink.Write([]byte{snapshotFormat}); err != nil {
		return err
	}
	return s(sink)
}

func (snapshot) Release() {}

// snapshots is raft's store of snapshot files. That checks a snapshot's content,
// but passes over one whose description is damaged, as if it had never been. So
// the log keeps a copy of the description.
type snapshots struct {
	*raft.FileSnapshotStore
	folder  string
	log     *log
	index   atomic.Uint64
	size    atomic.Int64
	refused atomic.Pointer[error]
}

var describedKey = []byte("Snapshot")

// description is the part of a snapshot's metadata that a replica relies on.
type description struct {
	Index, Term, ConfigurationIndex uint64
	Configuration                   raft.Configuration
}

func openSnapshots(folder string, l *log, logger hclog.Logger) (*snapshots, error) {
	unfinished, _ := filepath.Glob(filepath.Join(folder, "snapshots", "*.tmp"))
	for _, path := range append(unfinished, filepath.Join(folder, incomingFile)) {
		if err := os.RemoveAll(path); err != nil {
			return nil, err
		}
	}
	store, err := raft.NewFileSnapshotStoreWithLogger(folder, 1, logger)
	if err != nil {
		return nil, err
	}
	s := &snapshots{FileSnapshotStore: store, folder: folder, log: l}
	recorded, err := l.Get(describedKey)
	if err != nil {
		return nil, err
	}
	var want description
	_ = json.Unmarshal(recorded, &want) // it has passed a checksum, or there is none
	found, err := s.describe()
	// A crash can come between a new snapshot and its record.
	if err == nil && recorded != nil && s.index.Load() <= want.Index && string(found) != string(recorded) {
		err = fmt.Errorf("the snapshot of entry %d in %s is missing or %w", want.Index, folder, ErrDamaged)
	}
	return s, err
}

// describe notes the newest snapshot, and returns its description if there is one.
func (s *snapshots) describe() ([]byte, error) {
	all, err := s.List()
	if err != nil || len(all) == 0 {
		return nil, err
	}
	m := all[0]
	if !strings.HasPrefix(m.ID, fmt.Sprintf("%d-%d-", m.Term, m.Index)) {
		return nil, fmt.Errorf("the snapshot %s in %s is %w", m.ID, s.folder, ErrDamaged)
	}
	s.index.Store(m.Index)
	s.size.Store(m.Size)
	return json.Marshal(description{m.Index, m.Term, m.ConfigurationIndex, m.Configuration})
}

func (s *snapshots) Create(v raft.SnapshotVersion, index, term uint64, c raft.Configuration, cIndex uint64, t raft.Transport) (raft.SnapshotSink, error) {
	if s.log.host.Free() < floor+uint64(s.size.Load()) {
		return nil, ErrDiskFull
	}
	sink, err := s.FileSnapshotStore.Create(v, index, term, c, cIndex, t)
	return recordingSink{sink, s}, err
}

type recordingSink struct {
	raft.SnapshotSink
	store *snapshots
}

// Close also syncs the folders above the snapshot, since the log is trimmed next.
func (s recordingSink) Close() error {
	if err := s.SnapshotSink.Close(); err != nil {
		return err
	}
	described, err := s.store.describe()
	dir := s.store.folder
	err = errors.Join(err, syncFolders(filepath.Join(dir, "snapshots", s.ID()), dir, filepath.Dir(dir), s.store.log.host.config.Dir))
	if err != nil {
		return err
	}
	return s.store.log.Set(describedKey, described)
}

func (s *snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, content, err := s.FileSnapshotStore.Open(id)
	if err != nil && strings.Contains(err.Error(), "CRC") {
		err = fmt.Errorf("the snapshot %s in %s is %w: checksum mismatch", id, s.folder, ErrDamaged)
		s.refused.Store(&err)
		s.log.host.fail(err)
	}
	return meta, content, err
}

func (s *snapshots) refusal() error { return orNil(s.refused.Load()) }

// upkeep takes a snapshot once the log has grown by as much as the last one
// holds, so that snapshots cost a fixed share of writes. When writes have
// paused it settles for less, to make the next start quick.
func (r *Replica) upkeep() {
	r.log.age()
	f, size, least := r.fsm, r.snapshots.size.Load(), int64(r.host.config.SnapshotAfter)
	grown := f.grown.Load()
	if f.quiet++; grown != f.seen {
		f.seen, f.quiet = grown, 0
	}
	if grown >= max(least, size) || f.quiet >= 5 && grown >= max(least, size)/8 {
		r.snapshot(trailing)
	}
}

// snapshot takes one, and trims the log to what live followers need and so many more entries.
func (r *Replica) snapshot(extra uint64) {
	r.snapshotting.Lock()
	defer r.snapshotting.Unlock()
	last, config := r.raft().LastIndex(), r.raft().ReloadableConfig()
	config.TrailingLogs = extra + last - min(last, r.transport.oldestNeeded()-1)
	err := r.raft().ReloadConfig(config)
	if err == nil {
		err = r.wait(r.ctx, r.raft().Snapshot())
	}
	if err != nil && r.ctx.Err() == nil && !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		r.host.config.Logger.Warn("cannot take a snapshot", "group", r.id.Group, "error", err)
	}
}
