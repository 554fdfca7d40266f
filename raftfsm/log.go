package raftfsm

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// entryFormat is the first byte of every stored entry.
const entryFormat = 1

// The first byte of a key. The group and the member's Since follow it.
const (
	replicaKeys = 'r' // one for each replica
	entryKeys   = 'e' // then the index
	stableKeys  = 's' // then raft's own key
)

func (id ReplicaID) key(kind byte) []byte {
	key := append(make([]byte, 0, 32), kind)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(key, id.Group), id.Since)
}

// log is one replica's raft.LogStore and raft.StableStore.
type log struct {
	host *Host
	id   ReplicaID

	// backed reports whether the replica leads a group in which no entry commits without a follower's reply.
	backed func() bool

	editing sync.Mutex // held across a change on disk

	mu          sync.Mutex
	first, last uint64      // both 0 if it is empty
	tail        []*raft.Log // the newest entries, up to last
	aged        uint64      // what last was at the previous upkeep
	syncing     []unsynced  // oldest first
}

// unsynced is the entries from an index on, which raft takes for stored.
type unsynced struct {
	from uint64
	*flush
}

func openLog(h *Host, id ReplicaID, backed func() bool) (*log, error) {
	l := &log{host: h, id: id, backed: backed}
	keys, err := h.disk.keys(id.key(entryKeys))
	if len(keys) == 0 {
		return l, err
	}
	index := func(key []byte) uint64 { return binary.BigEndian.Uint64(key[len(key)-8:]) }
	l.first, l.last = index(keys[0]), index(keys[len(keys)-1])
	if l.last-l.first != uint64(len(keys)-1) {
		return nil, fmt.Errorf("the log is %w: some entries between %d and %d are missing", ErrDamaged, l.first, l.last)
	}
	return l, nil
}

func (l *log) key(index uint64) []byte {
	return binary.BigEndian.AppendUint64(l.id.key(entryKeys), index)
}

func (l *log) bounds() (first, last uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.first, l.last
}

func (l *log) FirstIndex() (uint64, error) {
	first, _ := l.bounds()
	return first, nil
}

func (l *log) LastIndex() (uint64, error) {
	_, last := l.bounds()
	return last, nil
}

// IsMonotonic makes raft clear the log when it installs a snapshot, and so leave no gap.
func (*log) IsMonotonic() bool { return true }

func (l *log) GetLog(index uint64, into *raft.Log) error {
	l.mu.Lock()
	held := l.first <= index && index <= l.last && index > 0
	if held && l.last-index < uint64(len(l.tail)) {
		defer l.mu.Unlock()
		*into = *l.tail[len(l.tail)-1-int(l.last-index)]
		return nil
	}
	l.mu.Unlock()
	if !held {
		return raft.ErrLogNotFound
	}
	value, err := l.host.disk.get(l.key(index))
	if value == nil && err == nil {
		return raft.ErrLogNotFound // trimmed just now
	}
	if err == nil {
		d := codec.NewDecoder(value)
		if *into, err = decodeEntry(d, index); err == nil {
			err = d.End()
		}
	}
	if err != nil {
		err = fmt.Errorf("entry %d in the log of group %d: %w", index, l.id.Group, err)
		l.host.fail(err)
	}
	return err
}

func encodeEntry(e *codec.Encoder, entry *raft.Log) {
	e.Uint(entryFormat)
	e.Uint(entry.Term)
	e.Uint(uint64(entry.Type))
	e.Bytes(entry.Data)
}

func decodeEntry(d *codec.Decoder, index uint64) (raft.Log, error) {
	if d.Uint() > entryFormat {
		return raft.Log{}, ErrNewerFormat
	}
	return raft.Log{Index: index, Term: d.Uint(), Type: raft.LogType(d.Uint()), Data: d.Bytes()}, nil
}

func (l *log) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs returns once the entries are synced, but for a leader's commands. Those it lets
// raft send while they are, as in section 10.2.1 of Ongaro's thesis, so that a commit waits for one
// sync and not two. Raft counts them as the leader's at once, so the transport holds back each
// follower's reply until they are. A deposed leader acknowledges none early: it first stores a new term, behind them.
func (l *log) StoreLogs(entries []*raft.Log) error {
	if l.host.Free() < floor {
		return ErrDiskFull
	}
	// A crash just after a snapshot was installed leaves entries from before it.
	if first, last := l.bounds(); last != 0 && entries[0].Index != last+1 {
		if entries[0].Index <= last {
			first = entries[0].Index
		}
		if err := l.DeleteRange(first, last); err != nil {
			return err
		}
	}
	changes, copies := make([]change, len(entries)), make([]*raft.Log, len(entries))
	for i, entry := range entries {
		e := make(codec.Encoder, 0, len(entry.Data)+32)
		encodeEntry(&e, entry)
		changes[i], copies[i] = set(l.key(entry.Index), e), new(*entry)
	}
	l.editing.Lock()
	defer l.editing.Unlock()
	var pending []unsynced
	if l.backed() && !slices.ContainsFunc(entries, func(e *raft.Log) bool { return e.Type != raft.LogCommand }) {
		pending = append(pending, unsynced{entries[0].Index, l.host.disk.begin(changes...)})
	} else if err := l.host.disk.write(changes...); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.syncing = append(l.unsynced(), pending...)
	if l.last == 0 {
		l.first = entries[0].Index
	}
	l.last, l.tail = entries[len(entries)-1].Index, append(l.tail, copies...)
	return nil
}

// unsynced returns what is not yet on disk, or has failed to get there. The caller holds l.mu.
func (l *log) unsynced() []unsynced {
	for len(l.syncing) > 0 && l.syncing[0].succeeded() {
		l.syncing = l.syncing[1:]
	}
	return l.syncing
}

// awaitSync returns once the entries up to an index are on disk.
func (l *log) awaitSync(index uint64) error {
	var last *flush
	l.mu.Lock()
	for _, u := range l.unsynced() {
		if u.from <= index {
			last = u.flush
		}
	}
	l.mu.Unlock()
	if last == nil {
		return nil
	}
	return last.wait()
}

// DeleteRange removes one end of the log, from the outside in, so that a crash leaves no hole.
func (l *log) DeleteRange(from, to uint64) error {
	l.editing.Lock()
	l.mu.Lock()
	from, to = max(from, l.first), min(to, l.last)
	var changes []change
	for index := from; index <= to && index > 0; index++ {
		changes = append(changes, change{key: l.key(index)})
	}
	switch {
	case len(changes) == 0:
	case from == l.first && to == l.last:
		l.first, l.last, l.tail = 0, 0, nil
	case from == l.first:
		l.first = to + 1
	default:
		l.last, l.tail = from-1, nil
		slices.Reverse(changes)
	}
	trimming := l.first == to+1
	l.mu.Unlock()
	if trimming {
		l.editing.Unlock() // appends need not wait for this
	} else {
		defer l.editing.Unlock()
	}
	return l.host.disk.write(changes...)
}

// age drops from memory the entries that were already there at the last call,
// but for the newest, which raft reads for every message, and those that are nowhere else.
func (l *log) age() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if waiting := l.unsynced(); len(waiting) > 0 {
		l.aged = min(l.aged, waiting[0].from)
	}
	if keep := int(l.last-min(l.aged, l.last)) + 1; keep < len(l.tail) {
		l.tail = slices.Clone(l.tail[len(l.tail)-keep:])
	}
	l.aged = l.last
}

func (l *log) stable(key []byte) []byte { return append(l.id.key(stableKeys), key...) }

func (l *log) Set(key, value []byte) error {
	return l.host.disk.write(set(l.stable(key), slices.Clone(value)))
}

func (l *log) SetUint64(key []byte, n uint64) error {
	return l.host.disk.write(setNumber(l.stable(key), n))
}

func (l *log) Get(key []byte) ([]byte, error) { return l.host.disk.get(l.stable(key)) }

func (l *log) GetUint64(key []byte) (uint64, error) { return l.host.disk.number(l.stable(key)) }
