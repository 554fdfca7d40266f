package raftfsm

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/hashicorp/raft"
)

// Archive reads the data folder of a host that is not running, and changes nothing in it.
//
// Badger cannot open a database read-only after a crash, since it must first truncate its write-ahead log. So an
// archive works on a copy of the database. Snapshots, which are most of a folder, are read where they lie.
type Archive struct {
	// host has only its folder and its disk, and runs nothing.
	host    *Host
	lock    *os.File
	scratch string
}

// OpenArchive opens a data folder, and copies its database into a new folder under scratch. It refuses a folder that
// a host has open, and no host can open the folder until the archive is closed.
func OpenArchive(dir, scratch string) (*Archive, error) {
	format, err := os.ReadFile(filepath.Join(dir, formatFile))
	if err != nil {
		return nil, fmt.Errorf("%s is not a node's data folder: %w", dir, err)
	}
	if len(format) == 0 {
		return nil, fmt.Errorf("the file %s in %s is %w", formatFile, dir, ErrDamaged)
	}
	// This writes nothing, now that the folder is known to have a format.
	if err := checkFolder(dir); err != nil {
		return nil, err
	}
	a := &Archive{host: &Host{config: Config{Dir: dir}}}
	if err := a.open(scratch); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return a, nil
}

func (a *Archive) open(scratch string) (err error) {
	dir := a.host.config.Dir
	database := filepath.Join(dir, databaseFolder)
	a.lock, err = os.Open(database)
	if err != nil {
		return err
	}
	// This is the lock that Badger takes.
	if err := syscall.Flock(int(a.lock.Fd()), syscall.LOCK_SH|syscall.LOCK_NB); err != nil {
		return fmt.Errorf("another process is using the data folder %s; stop its node first", dir)
	}
	a.scratch, err = os.MkdirTemp(scratch, ".catchment-salvage-")
	if err != nil {
		return err
	}
	if err := os.CopyFS(filepath.Join(a.scratch, databaseFolder), os.DirFS(database)); err != nil {
		return fmt.Errorf("cannot copy the log of %s: %w", dir, err)
	}
	// The count file is not copied. A database that has lost its latest writes would be refused because of it,
	// and what is left is still worth reading.
	a.host.disk, err = openDisk(a.scratch, func(error) {})
	if err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	return nil
}

// Close removes the copy of the database, and releases the folder.
func (a *Archive) Close() error {
	var errs []error
	if a.host.disk != nil {
		errs = append(errs, a.host.disk.close())
	}
	if a.scratch != "" {
		errs = append(errs, os.RemoveAll(a.scratch))
	}
	if a.lock != nil {
		errs = append(errs, syscall.Flock(int(a.lock.Fd()), syscall.LOCK_UN), a.lock.Close())
	}
	return errors.Join(errs...)
}

// Recall returns what [Host.Remember] stored, or nil.
func (a *Archive) Recall(key string) ([]byte, error) { return a.host.Recall(key) }

// Stored returns the folder's replicas, except any that were being destroyed.
func (a *Archive) Stored() ([]ReplicaID, error) {
	keys, err := a.host.disk.keys([]byte{replicaKeys})
	var ids []ReplicaID
	for _, key := range keys {
		// A replica whose state cannot be read is listed, so that Replay can try it.
		state, _ := a.host.disk.get(key)
		if len(state) != 1 || state[0] != replicaDestroying {
			ids = append(ids, replicaIDOf(key))
		}
	}
	return ids, err
}

// Replay gives a machine the newest snapshot of a replica, and then every later command in its log. That includes
// entries that were never committed, because a replica does not store which those are.
//
// It returns the term and the index of the last entry that it reached. After an error, the machine has the state as
// of that entry.
func (a *Archive) Replay(id ReplicaID, machine Machine) (term, index uint64, err error) {
	snapshot, err := a.restoreSnapshot(id, machine)
	if err != nil {
		return 0, 0, err
	}
	term = snapshot.Term
	index = snapshot.Index
	keys, err := a.host.disk.keys(id.key(entryKeys))
	if err != nil {
		return term, index, err
	}
	for _, key := range keys {
		if entryIndexOf(key) <= index {
			continue
		}
		if entryIndexOf(key) != index+1 {
			return term, index, fmt.Errorf("the log is %w: entry %d is missing", ErrDamaged, index+1)
		}
		entry, err := a.readEntry(key)
		if err != nil {
			return term, index, fmt.Errorf("entry %d: %w", index+1, err)
		}
		if entry.Term < term {
			break // a crash just after a snapshot was installed has left entries that it replaced
		}
		if entry.Type == raft.LogCommand {
			machine.Apply(entry.Index, entry.Data)
		}
		term = entry.Term
		index = entry.Index
	}
	return term, index, nil
}

func (a *Archive) readEntry(key []byte) (raft.Log, error) {
	value, err := a.host.disk.get(key)
	if err != nil {
		return raft.Log{}, err
	}
	return decodeStoredEntry(value, entryIndexOf(key))
}

// restoreSnapshot loads a replica's newest snapshot, if it has one. It reads the files itself, because raft's store
// writes a test file when it is opened. The content needs no check here, as each of its blocks has a checksum.
func (a *Archive) restoreSnapshot(id ReplicaID, machine Machine) (newest raft.SnapshotMeta, err error) {
	folder := filepath.Join(a.host.replicaFolder(id), "snapshots")
	entries, _ := os.ReadDir(folder) // if a snapshot is lost, Replay finds a gap before the log
	for _, entry := range entries {
		var meta raft.SnapshotMeta
		text, _ := os.ReadFile(filepath.Join(folder, entry.Name(), "meta.json"))
		// An unfinished snapshot's folder has ".tmp" after its id. The id repeats the term and the index.
		finished := json.Unmarshal(text, &meta) == nil && meta.ID == entry.Name() &&
			strings.HasPrefix(meta.ID, fmt.Sprintf("%d-%d-", meta.Term, meta.Index))
		if finished && meta.Index > newest.Index {
			newest = meta
		}
	}
	if newest.ID == "" {
		return newest, nil
	}
	content, err := os.Open(filepath.Join(folder, newest.ID, "state.bin"))
	if err != nil {
		return newest, err
	}
	defer content.Close()
	f := fsm{machine: machine}
	if err := f.restore(bufio.NewReaderSize(content, 64<<10)); err != nil {
		return newest, fmt.Errorf("the snapshot %s: %w", newest.ID, err)
	}
	return newest, nil
}
