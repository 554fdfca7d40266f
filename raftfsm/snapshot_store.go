package raftfsm

import (
	"bytes"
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

// snapshotStore wraps raft's store of snapshot files, and keeps only the newest snapshot.
//
// Raft's store has a checksum for a snapshot's content, but none for its metadata, and it silently skips
// a snapshot whose metadata it cannot parse. To detect both, a copy of the metadata is kept in the database.
type snapshotStore struct {
	*raft.FileSnapshotStore
	folder    string
	log       *logStore
	index     atomic.Uint64 // the last entry that the newest snapshot covers, or 0
	size      atomic.Int64  // the size of the newest snapshot
	openError atomicError   // why a snapshot last failed to open
}

// snapshotRecordKey is the key of the snapshotRecord in the stable store.
var snapshotRecordKey = []byte("Snapshot")

// snapshotRecord is the part of a snapshot's metadata that a replica relies on. It is stored as JSON.
type snapshotRecord struct {
	Index, Term, ConfigurationIndex uint64
	Configuration                   raft.Configuration
}

func openSnapshotStore(folder string, log *logStore, logger hclog.Logger) (*snapshotStore, error) {
	// A crash may have left a snapshot half written or half received.
	unfinished, _ := filepath.Glob(filepath.Join(folder, "snapshots", "*.tmp"))
	for _, path := range append(unfinished, filepath.Join(folder, incomingFile)) {
		if err := os.RemoveAll(path); err != nil {
			return nil, err
		}
	}
	files, err := raft.NewFileSnapshotStoreWithLogger(folder, 1, logger)
	if err != nil {
		return nil, err
	}
	s := &snapshotStore{FileSnapshotStore: files, folder: folder, log: log}

	recorded, err := log.Get(snapshotRecordKey)
	if err != nil {
		return nil, err
	}
	found, err := s.loadNewest()
	if err != nil {
		return nil, err
	}
	if recorded == nil {
		return s, nil
	}
	var want snapshotRecord
	_ = json.Unmarshal(recorded, &want) // it has passed its checksum
	// A snapshot may be newer than the record, since a crash can come between the two writes.
	// Any other must be exactly the one recorded, because the log may have been trimmed up to that.
	if s.index.Load() <= want.Index && !bytes.Equal(found, recorded) {
		return nil, fmt.Errorf("the snapshot of entry %d in %s is missing or %w", want.Index, folder, ErrDamaged)
	}
	return s, nil
}

// loadNewest sets s.index and s.size from the newest snapshot, and returns
// its encoded snapshotRecord. It returns nil if there is no snapshot.
func (s *snapshotStore) loadNewest() ([]byte, error) {
	all, err := s.List()
	if err != nil || len(all) == 0 {
		return nil, err
	}
	meta := all[0]
	// The id repeats the term and the index. Without this check, a damaged index could pass for a newer snapshot.
	if !strings.HasPrefix(meta.ID, fmt.Sprintf("%d-%d-", meta.Term, meta.Index)) {
		return nil, fmt.Errorf("the snapshot %s in %s is %w", meta.ID, s.folder, ErrDamaged)
	}
	s.index.Store(meta.Index)
	s.size.Store(meta.Size)
	return json.Marshal(snapshotRecord{
		Index:              meta.Index,
		Term:               meta.Term,
		ConfigurationIndex: meta.ConfigurationIndex,
		Configuration:      meta.Configuration,
	})
}

// Create starts a snapshot, if the disk has room for another of the size of the last.
func (s *snapshotStore) Create(
	version raft.SnapshotVersion, index, term uint64,
	configuration raft.Configuration, configurationIndex uint64, transport raft.Transport,
) (raft.SnapshotSink, error) {
	if s.log.host.Free() < minFreeSpace+uint64(s.size.Load()) {
		return nil, ErrDiskFull
	}
	sink, err := s.FileSnapshotStore.Create(version, index, term, configuration, configurationIndex, transport)
	return recordingSink{SnapshotSink: sink, store: s}, err
}

// recordingSink stores the snapshotRecord when its snapshot is complete.
type recordingSink struct {
	raft.SnapshotSink
	store *snapshotStore
}

func (s recordingSink) Close() error {
	if err := s.SnapshotSink.Close(); err != nil {
		return err
	}
	record, loadErr := s.store.loadNewest()
	// Raft trims the log next, so the whole path to the snapshot must survive a power cut.
	// Raft's store syncs only the files and the folder "snapshots".
	folder := s.store.folder
	dataFolder := s.store.log.host.config.Dir
	syncErr := syncFolders(filepath.Join(folder, "snapshots", s.ID()), folder, filepath.Dir(folder), dataFolder)
	if err := errors.Join(loadErr, syncErr); err != nil {
		return err
	}
	return s.store.log.Set(snapshotRecordKey, record)
}

// Open opens a snapshot. One whose content is damaged fails the host.
func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, content, err := s.FileSnapshotStore.Open(id)
	if err != nil && strings.Contains(err.Error(), "CRC") { // raft has no error value for this
		err = fmt.Errorf("the snapshot %s in %s is %w: checksum mismatch", id, s.folder, ErrDamaged)
		s.openError.store(err)
		s.log.host.fail(err)
	}
	return meta, content, err
}
