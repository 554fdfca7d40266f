package raftfsm

import "slices"

// These methods implement raft.StableStore, which holds the current term and the vote.
// Every write is synced before it returns. An absent key reads as nil or 0.

func (l *logStore) Set(key, value []byte) error {
	return l.host.disk.write(set(l.id.stableKey(key), slices.Clone(value)))
}

func (l *logStore) SetUint64(key []byte, n uint64) error {
	return l.host.disk.write(setNumber(l.id.stableKey(key), n))
}

func (l *logStore) Get(key []byte) ([]byte, error) {
	return l.host.disk.get(l.id.stableKey(key))
}

func (l *logStore) GetUint64(key []byte) (uint64, error) {
	return l.host.disk.number(l.id.stableKey(key))
}
