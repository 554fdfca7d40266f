package raftfsm

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// The contents of a data folder.
const (
	formatFile     = "FORMAT"    // the text "catchment N", where N is the folder's format
	databaseFolder = "log"       // the Badger database
	countFileName  = "tally"     // see disk.countFile
	groupsFolder   = "groups"    // a folder of snapshots for each replica
	abandonedFile  = "ABANDONED" // present if the next Open must discard the data
)

// folderFormat is the format that this program writes, and the newest that it reads.
const folderFormat = 1

// checkFolder creates a data folder, or makes sure that this program can read it.
func checkFolder(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	path := filepath.Join(dir, formatFile)
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if len(text) == 0 {
		// The folder is new, or a crash interrupted its creation.
		return writeFormatFile(dir)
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

func writeFormatFile(dir string) error {
	file, err := os.Create(filepath.Join(dir, formatFile))
	if err != nil {
		return err
	}
	_, writeErr := fmt.Fprintf(file, "catchment %d\n", folderFormat)
	syncErr := file.Sync()
	closeErr := file.Close()
	if err := errors.Join(writeErr, syncErr, closeErr); err != nil {
		return err
	}
	return syncFolders(dir, filepath.Dir(dir))
}

// Abandon makes the next Open discard all data and start under a new node id.
// The host must be closed after it.
func (h *Host) Abandon() error {
	if err := os.WriteFile(filepath.Join(h.config.Dir, abandonedFile), nil, 0o600); err != nil {
		return err
	}
	return syncFolders(h.config.Dir)
}

// clearAbandoned discards the data in a folder that Abandon has marked.
func clearAbandoned(dir string) error {
	_, err := os.Stat(filepath.Join(dir, abandonedFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	// The marker goes last, and each removal is synced before the next,
	// so that after a crash the job is finished and no partial state is opened.
	for _, name := range []string{databaseFolder, countFileName, groupsFolder, abandonedFile} {
		if err := os.RemoveAll(filepath.Join(dir, name)); err != nil {
			return err
		}
		if err := syncFolders(dir); err != nil {
			return err
		}
	}
	return nil
}

// replicaFolder returns the folder that holds a replica's snapshots.
func (h *Host) replicaFolder(id ReplicaID) string {
	return filepath.Join(h.config.Dir, groupsFolder, fmt.Sprintf("%d-%d", id.Group, id.Since))
}

// syncFolders makes the directory entries of some folders durable.
func syncFolders(paths ...string) error {
	for _, path := range paths {
		folder, err := os.Open(path)
		if err != nil {
			return err
		}
		syncErr := folder.Sync()
		if err := errors.Join(syncErr, folder.Close()); err != nil {
			return err
		}
	}
	return nil
}
