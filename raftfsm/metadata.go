package raftfsm

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"slices"
)

// This file has what a host stores beside its logs: its id, its caller's values, and the list of its replicas.

// Remember stores a small value durably.
func (h *Host) Remember(key string, value []byte) error {
	// Clipping keeps the checksum from being appended into the caller's array.
	return h.disk.write(set(metadataKey(key), slices.Clip(value)))
}

// Recall returns what Remember stored, or nil.
func (h *Host) Recall(key string) ([]byte, error) {
	return h.disk.get(metadataKey(key))
}

// Node returns the host's id. The id is created with the data folder, and lasts as long as its data.
func (h *Host) Node() string { return h.node }

// loadNodeID reads the node's id, or creates it. The id is in the same database as the Raft votes,
// so a node that loses its votes also loses its id, and cannot vote again as the same member.
func (h *Host) loadNodeID() error {
	id, err := h.Recall("node")
	if err != nil {
		return err
	}
	if id == nil {
		// Any snapshots in the folder belong to an earlier node whose database is gone.
		if err := os.RemoveAll(filepath.Join(h.config.Dir, groupsFolder)); err != nil {
			return err
		}
		id = make([]byte, 8)
		_, _ = rand.Read(id) // it never fails
		if err := h.Remember("node", id); err != nil {
			return err
		}
	}
	h.node = hex.EncodeToString(id)
	return nil
}

// register adds a replica to those that Stored returns, unless it is already recorded.
func (h *Host) register(id ReplicaID) error {
	state, err := h.disk.get(id.key(replicaKeys))
	if err != nil || state != nil {
		return err
	}
	return h.disk.write(set(id.key(replicaKeys), []byte{replicaLive}))
}

// Stored returns the replicas that have been started here, and not destroyed.
// It finishes any Destroy that a crash interrupted.
func (h *Host) Stored() (ids []ReplicaID, err error) {
	keys, err := h.disk.keys([]byte{replicaKeys})
	for _, key := range keys {
		id := replicaIDOf(key)
		state, getErr := h.disk.get(key)
		err = errors.Join(err, getErr)
		if len(state) == 1 && state[0] == replicaDestroying {
			err = errors.Join(err, h.Destroy(id))
		} else {
			ids = append(ids, id)
		}
	}
	return ids, err
}

// Destroy stops a replica, if it runs, and removes everything that is stored for it.
// That id must never be started again.
func (h *Host) Destroy(id ReplicaID) error {
	h.mu.Lock()
	r := h.replicas[id]
	delete(h.replicas, id)
	h.mu.Unlock()
	if r != nil {
		r.stop()
	}

	// The removal is not atomic, so a tombstone is written first and deleted last.
	// After a crash in between, Stored finishes the job and does not list a partial replica.
	if err := h.disk.write(set(id.key(replicaKeys), []byte{replicaDestroying})); err != nil {
		return err
	}
	if err := os.RemoveAll(h.replicaFolder(id)); err != nil {
		return err
	}
	var deletions []change
	for _, kind := range []byte{entryKeys, stableKeys, replicaKeys} {
		keys, err := h.disk.keys(id.key(kind))
		if err != nil {
			return err
		}
		for _, key := range keys {
			deletions = append(deletions, change{key: key})
		}
	}
	return h.disk.write(deletions...)
}
