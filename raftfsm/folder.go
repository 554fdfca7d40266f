package raftfsm

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// folderFormat is the number in a data folder's FORMAT file.
const folderFormat = 1

// noteKeys is the first byte of the keys of Remember and Recall.
const noteKeys = 'n'

// The value of a replica's key.
const (
	replicaLive   = 1
	replicaDoomed = 2
)

// checkFolder creates a data folder, or makes sure that this program can read it.
func checkFolder(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	path := filepath.Join(dir, "FORMAT")
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(text) == 0 {
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(file, "catchment %d\n", folderFormat)
		return errors.Join(err, file.Sync(), file.Close(), syncFolders(dir, filepath.Dir(dir)))
	} else if err != nil {
		return err
	}
	var format int
	if _, err := fmt.Sscanf(string(text), "catchment %d\n", &format); err != nil {
		return fmt.Errorf("%s is %w, or not Catchment's", path, ErrDamaged)
	}
	if format > folderFormat {
		return fmt.Errorf("%s has format %d: %w", dir, format, ErrNewerFormat)
	}
	return nil
}

// abandonedFile marks a folder whose data is to go at the next Open.
const abandonedFile = "ABANDONED"

// Abandon has the next Open start afresh, under a new id. The host must be closed after it.
func (h *Host) Abandon() error {
	return cmp.Or(os.WriteFile(filepath.Join(h.config.Dir, abandonedFile), nil, 0o600), syncFolders(h.config.Dir))
}

// clearAbandoned removes the mark last, so that a crash leaves no half of a node.
func clearAbandoned(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, abandonedFile)); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	for _, name := range []string{"log", "tally", "groups", abandonedFile} {
		if err := cmp.Or(os.RemoveAll(filepath.Join(dir, name)), syncFolders(dir)); err != nil {
			return err
		}
	}
	return nil
}

func describeOpenError(dir string, err error) error {
	if strings.Contains(err.Error(), "Another process is using") {
		return fmt.Errorf("another process is using the data folder %s", dir)
	}
	return fmt.Errorf("the log in %s cannot be opened, and may be %w: %w", dir, ErrDamaged, err)
}

// syncFolders makes the lists of files in some folders durable.
func syncFolders(paths ...string) error {
	for _, path := range paths {
		folder, err := os.Open(path)
		if err != nil {
			return err
		}
		if err := errors.Join(folder.Sync(), folder.Close()); err != nil {
			return err
		}
	}
	return nil
}

// Remember stores a small value durably.
func (h *Host) Remember(key string, value []byte) error {
	return h.disk.write(set(append([]byte{noteKeys}, key...), value[:len(value):len(value)]))
}

// Recall returns what Remember stored, or nil.
func (h *Host) Recall(key string) ([]byte, error) {
	return h.disk.get(append([]byte{noteKeys}, key...))
}

// identify reads or makes the node's id. It lies among the votes, so that the
// one is never kept without the others.
func (h *Host) identify() error {
	id, err := h.Recall("node")
	if err == nil && id == nil {
		id = make([]byte, 8)
		_, _ = rand.Read(id)
		err = errors.Join(os.RemoveAll(filepath.Join(h.config.Dir, "groups")), h.Remember("node", id))
	}
	h.node = hex.EncodeToString(id)
	return err
}

// Node returns the host's id, which is as old as its data.
func (h *Host) Node() string { return h.node }

func (h *Host) folder(id ReplicaID) string {
	return filepath.Join(h.config.Dir, "groups", fmt.Sprintf("%d-%d", id.Group, id.Since))
}

// Stored returns the replicas that have been started here, and not destroyed.
// It finishes any Destroy that a crash cut short.
func (h *Host) Stored() (ids []ReplicaID, err error) {
	keys, err := h.disk.keys([]byte{replicaKeys})
	for _, key := range keys {
		id := ReplicaID{binary.BigEndian.Uint64(key[1:]), binary.BigEndian.Uint64(key[9:])}
		value, errGet := h.disk.get(key)
		if err = errors.Join(err, errGet); len(value) == 1 && value[0] == replicaDoomed {
			err = errors.Join(err, h.Destroy(id))
		} else {
			ids = append(ids, id)
		}
	}
	return ids, err
}

// Destroy stops a replica, if it runs, and removes all that is stored of it.
// That id must never be started again.
func (h *Host) Destroy(id ReplicaID) error {
	h.mu.Lock()
	r := h.replicas[id]
	delete(h.replicas, id)
	h.mu.Unlock()
	if r != nil {
		r.stop()
	}
	if err := h.disk.write(set(id.key(replicaKeys), []byte{replicaDoomed})); err != nil {
		return err
	}
	if err := os.RemoveAll(h.folder(id)); err != nil {
		return err
	}
	var changes []change
	for _, kind := range []byte{entryKeys, stableKeys, replicaKeys} {
		keys, err := h.disk.keys(id.key(kind))
		if err != nil {
			return err
		}
		for _, key := range keys {
			changes = append(changes, change{key: key})
		}
	}
	return h.disk.write(changes...)
}
