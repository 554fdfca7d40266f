package raftfsm

import (
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
)

// logStore is one replica's raft.LogStore and raft.StableStore. Its entries always have consecutive indexes.
type logStore struct {
	host *Host
	id   ReplicaID

	// leadsOtherVoters reports whether the replica leads a group
	// in which no entry can commit without a follower's reply.
	leadsOtherVoters func() bool

	appended syncx.Signal // raised when entries have become readable

	writeMu sync.Mutex // orders appends and truncations on disk; taken before mu

	mu             sync.Mutex
	first, last    uint64          // both are 0 if the log is empty
	cache          []*raft.Log     // the newest entries, ending at last
	lastAtEviction uint64          // what last was at the previous evictCache
	pending        []pendingAppend // oldest first
}

// pendingAppend is an append that raft believes to be stored, but whose sync may not have finished.
type pendingAppend struct {
	firstIndex uint64
	batch      *writeBatch
}

func openLogStore(h *Host, id ReplicaID, leadsOtherVoters func() bool) (*logStore, error) {
	l := &logStore{host: h, id: id, leadsOtherVoters: leadsOtherVoters}
	keys, err := h.disk.keys(id.key(entryKeys))
	if len(keys) == 0 {
		return l, err
	}
	l.first = entryIndexOf(keys[0])
	l.last = entryIndexOf(keys[len(keys)-1])
	// No crash can leave a gap (see DeleteRange), so a gap means that data was lost.
	if l.last-l.first != uint64(len(keys)-1) {
		return nil, fmt.Errorf("the log is %w: some entries between %d and %d are missing", ErrDamaged, l.first, l.last)
	}
	return l, nil
}

func (l *logStore) bounds() (first, last uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.first, l.last
}

func (l *logStore) FirstIndex() (uint64, error) {
	first, _ := l.bounds()
	return first, nil
}

func (l *logStore) LastIndex() (uint64, error) {
	_, last := l.bounds()
	return last, nil
}

// IsMonotonic makes raft clear the log when it installs a snapshot, and so leave no gap.
func (*logStore) IsMonotonic() bool { return true }

// GetLog reads an entry from the cache or the disk. An entry that cannot be read fails the host.
func (l *logStore) GetLog(index uint64, into *raft.Log) error {
	cached, inLog := l.lookUp(index)
	if !inLog {
		return raft.ErrLogNotFound
	}
	if cached != nil {
		*into = *cached
		return nil
	}
	value, err := l.host.disk.get(l.id.entryKey(index))
	if value == nil && err == nil {
		return raft.ErrLogNotFound // it was trimmed after the look-up
	}
	if err == nil {
		*into, err = decodeStoredEntry(value, index)
	}
	if err != nil {
		err = fmt.Errorf("entry %d in the log of group %d: %w", index, l.id.Group, err)
		l.host.fail(err)
	}
	return err
}

// lookUp reports whether the log has an index, and returns the entry if it is cached. Cached entries never change.
func (l *logStore) lookUp(index uint64) (cached *raft.Log, inLog bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if index == 0 || index < l.first || index > l.last {
		return nil, false
	}
	fromEnd := l.last - index
	if fromEnd >= uint64(len(l.cache)) {
		return nil, true
	}
	return l.cache[len(l.cache)-1-int(fromEnd)], true
}

func (l *logStore) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs appends entries. It returns once they are synced, except for a leader's commands.
//
// A leader replicates its commands in parallel with its own sync, as in section 10.2.1 of Ongaro's thesis,
// so that a commit waits for one sync and not two in a row. Raft counts the entries as stored on the leader
// as soon as this returns. That is safe for two reasons:
//
//   - Committing needs a follower's reply too, and transport.AppendEntries withholds every
//     reply from raft until awaitSync says that the leader has synced those entries.
//   - A deposed leader cannot acknowledge them early as a follower. It must first store
//     the new term, and that write reaches the disk after them.
func (l *logStore) StoreLogs(entries []*raft.Log) error {
	firstIndex := entries[0].Index
	if err := l.makeContiguous(firstIndex); err != nil {
		return err
	}
	changes := make([]change, len(entries))
	copies := make([]*raft.Log, len(entries)) // raft still owns the originals
	for i, entry := range entries {
		e := make(codec.Encoder, 0, len(entry.Data)+32) // with room for the header and the checksum
		encodeEntry(&e, entry)
		changes[i] = set(l.id.entryKey(entry.Index), e)
		copies[i] = new(*entry)
	}

	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	var syncing *writeBatch
	if l.maySyncInBackground(entries) {
		syncing = l.host.disk.writeAsync(changes...)
	} else if err := l.host.disk.write(changes...); err != nil {
		return err
	}

	// The entries become readable in the same critical section that records their pending sync,
	// so the transport cannot send one without awaitSync knowing of it.
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dropSynced()
	if syncing != nil {
		l.pending = append(l.pending, pendingAppend{firstIndex: firstIndex, batch: syncing})
	}
	if l.last == 0 {
		l.first = firstIndex
	}
	l.last = entries[len(entries)-1].Index
	l.cache = append(l.cache, copies...)
	l.appended.Broadcast()
	return nil
}

// maySyncInBackground reports whether StoreLogs may return before the entries are synced. Only commands
// qualify. A configuration takes effect as it is appended, and could make the leader a majority by itself.
func (l *logStore) maySyncInBackground(entries []*raft.Log) bool {
	isNotCommand := func(entry *raft.Log) bool { return entry.Type != raft.LogCommand }
	return l.leadsOtherVoters() && !slices.ContainsFunc(entries, isNotCommand)
}

// makeContiguous deletes whatever would keep an entry with the index next from directly following the log.
// A crash just after a snapshot was installed leaves such entries, which raft takes to be gone.
func (l *logStore) makeContiguous(next uint64) error {
	first, last := l.bounds()
	switch {
	case last == 0 || next == last+1:
		return nil
	case next <= last:
		return l.DeleteRange(next, last) // these are being replaced
	default:
		return l.DeleteRange(first, last) // the snapshot covers all of these
	}
}

// dropSynced forgets the pending appends that are on disk. One that failed stays, so that
// awaitSync keeps returning its error. The caller holds l.mu.
func (l *logStore) dropSynced() {
	for len(l.pending) > 0 && l.pending[0].batch.synced() {
		l.pending = l.pending[1:]
	}
}

// awaitSync returns once the entries up to an index are on disk.
func (l *logStore) awaitSync(index uint64) error {
	// Batches are synced in order, and none succeeds after a failure, so it is enough to wait for the newest.
	var newest *writeBatch
	l.mu.Lock()
	l.dropSynced()
	for _, p := range l.pending {
		if p.firstIndex <= index {
			newest = p.batch
		}
	}
	l.mu.Unlock()
	if newest == nil {
		return nil
	}
	return newest.wait()
}

// DeleteRange removes a prefix of the log, a suffix, or all of it. A crash may apply only the first few
// deletions, so they are ordered from the end of the log inward, which leaves no gap.
func (l *logStore) DeleteRange(from, to uint64) error {
	l.writeMu.Lock()
	l.mu.Lock()
	from = max(from, l.first)
	to = min(to, l.last)
	var deletions []change
	for index := from; index <= to && index > 0; index++ {
		deletions = append(deletions, change{key: l.id.entryKey(index)})
	}
	switch {
	case len(deletions) == 0:
		// The range lies outside the log.
	case from == l.first && to == l.last:
		l.first = 0
		l.last = 0
		l.cache = nil
	case from == l.first:
		// A snapshot covers this prefix.
		l.first = to + 1
	default:
		// This suffix conflicts with the leader's log.
		l.last = from - 1
		l.cache = nil
		slices.Reverse(deletions)
	}
	onlyPrefix := l.first == to+1
	l.mu.Unlock()

	// Appends never touch the keys of a trimmed prefix, so they need not wait for its deletion.
	// They may reuse the indexes of any other range, and must reach the disk after it is gone.
	if onlyPrefix {
		l.writeMu.Unlock()
	} else {
		defer l.writeMu.Unlock()
	}
	return l.host.disk.write(deletions...)
}

// evictCache drops the entries that were already cached at the previous call. It keeps the newest of
// them, which raft reads for every message, and any that are not yet synced, which exist nowhere else.
func (l *logStore) evictCache() {
	l.mu.Lock()
	defer l.mu.Unlock()
	oldestKept := min(l.lastAtEviction, l.last)
	l.dropSynced()
	if len(l.pending) > 0 {
		oldestKept = min(oldestKept, l.pending[0].firstIndex)
	}
	keep := int(l.last-oldestKept) + 1
	if keep < len(l.cache) {
		l.cache = slices.Clone(l.cache[len(l.cache)-keep:]) // a copy, so that the old array can be freed
	}
	l.lastAtEviction = l.last
}
