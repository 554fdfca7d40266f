package raftfsm

import (
	"encoding/binary"
	"fmt"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// This file defines the keys of the database, and the checksum that every value carries.

// The first byte of a key says what it holds. In the first three kinds, the replica's
// Group and Since follow as 8 big-endian bytes each, so that one replica's keys are adjacent.
const (
	replicaKeys  = 'r' // one key for each replica, whose value is replicaLive or replicaDestroying
	entryKeys    = 'e' // a log entry; its index follows
	stableKeys   = 's' // a key of the raft.StableStore follows
	metadataKeys = 'n' // a key given to Host.Remember follows
)

// The values of a key in replicaKeys.
const (
	replicaLive       = 1
	replicaDestroying = 2
)

var (
	// countKey holds the number of transactions ever committed. See disk.countFile.
	countKey = []byte("count")
	// compactionKey exists only to be dropped. See disk.compact.
	compactionKey = []byte("tidy")
)

// key returns the prefix of the replica's keys of one kind, with spare capacity for a suffix.
func (id ReplicaID) key(kind byte) []byte {
	key := make([]byte, 0, 32)
	key = append(key, kind)
	key = binary.BigEndian.AppendUint64(key, id.Group)
	return binary.BigEndian.AppendUint64(key, id.Since)
}

// replicaIDOf is the inverse of ReplicaID.key.
func replicaIDOf(key []byte) ReplicaID {
	return ReplicaID{Group: binary.BigEndian.Uint64(key[1:]), Since: binary.BigEndian.Uint64(key[9:])}
}

func (id ReplicaID) entryKey(index uint64) []byte {
	return binary.BigEndian.AppendUint64(id.key(entryKeys), index)
}

// entryIndexOf is the inverse of ReplicaID.entryKey.
func entryIndexOf(key []byte) uint64 { return binary.BigEndian.Uint64(key[len(key)-8:]) }

func (id ReplicaID) stableKey(key []byte) []byte { return append(id.key(stableKeys), key...) }

func metadataKey(key string) []byte { return append([]byte{metadataKeys}, key...) }

// change sets a key, or deletes it if value is nil.
type change struct{ key, value []byte }

// set returns the change that stores a value. It appends to value, so the caller must own its spare capacity.
func set(key, value []byte) change {
	return change{key: key, value: binary.BigEndian.AppendUint32(value, checksum(key, value))}
}

func setNumber(key []byte, n uint64) change { return set(key, binary.BigEndian.AppendUint64(nil, n)) }

// checksum covers the key too, so that a sound value under the wrong key is detected.
func checksum(key, value []byte) uint32 { return codec.Checksum(key) ^ codec.Checksum(value) }

// verifyChecksum checks a value that set made, and returns it without its checksum.
func verifyChecksum(key, stored []byte) ([]byte, error) {
	end := len(stored) - 4
	if end < 0 || binary.BigEndian.Uint32(stored[end:]) != checksum(key, stored[:end]) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, codec.ErrChecksum)
	}
	return stored[:end:end], nil
}
