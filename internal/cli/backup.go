package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cluster/backup"
)

func backupCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write one version of every collection to a file, or to - for standard output",
	}
	keep := command.Flags().Int("keep", 0,
		"take FILE as a folder: add a backup named for the time, and keep only the newest `N`")
	return connected(command, func(c call) error {
		path := c.args[0]
		if command.Flags().Changed("keep") {
			if *keep < 1 {
				return fmt.Errorf("--keep is %d; keep at least 1", *keep)
			}
			return backUpToSeries(c, path, *keep)
		}
		if path == "-" {
			return c.client.Backup(c.Context(), c.OutOrStdout())
		}
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			return backUpToDevice(c, path)
		}
		return backUpToFile(c, path)
	})
}

// backUpToDevice writes straight to a device or a pipe, which a rename would replace.
func backUpToDevice(c call, path string) error {
	device, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	err = c.client.Backup(c.Context(), device)
	return errors.Join(err, device.Close())
}

func backUpToFile(c call, path string) error {
	size, err := writeBackupFile(path, func(file io.Writer) error { return c.client.Backup(c.Context(), file) })
	if err != nil {
		return err
	}
	c.say("wrote %s to %s", humanize.IBytes(uint64(size)), path)
	return nil
}

// writeBackupFile writes a temporary file and renames it, so an earlier backup is replaced only by a complete one.
func writeBackupFile(path string, write func(io.Writer) error) (size int64, err error) {
	if err := checkReplaceable(path); err != nil {
		return 0, err
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.part")
	if err != nil {
		return 0, err
	}
	defer os.Remove(file.Name())

	writeErr := write(file)
	size, _ = file.Seek(0, io.SeekCurrent)
	syncErr := file.Sync()
	closeErr := file.Close()
	if err := errors.Join(writeErr, syncErr, closeErr); err != nil {
		return 0, err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return 0, err
	}
	// The new name must be on the disk before the caller removes an earlier backup, or empties a data folder.
	// Some file systems cannot sync a folder, and the backup is complete all the same.
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return size, nil
}

// checkReplaceable refuses a path that holds something other than a backup or an empty file.
func checkReplaceable(path string) error {
	existing, err := os.Open(path)
	if err != nil {
		return nil // as a rule, there is no such file
	}
	defer existing.Close()
	header, _ := io.ReadAll(io.LimitReader(existing, int64(len(backup.Magic))))
	if len(header) > 0 && string(header) != backup.Magic {
		return fmt.Errorf("%s exists and is not a backup; remove it, or choose another name", path)
	}
	return nil
}

func restoreCommand() *cobra.Command {
	command := &cobra.Command{Use: "restore FILE", Short: "Load a backup: all its collections, or none"}
	var options client.RestoreOptions
	command.Flags().BoolVar(&options.Replace, "replace", false, "replace the collections that have the same names")
	return connected(command, func(c call) error {
		source := c.InOrStdin()
		if c.args[0] != "-" {
			file, err := os.Open(c.args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			source = file
		}
		restored, err := c.client.Restore(c.Context(), source, options)
		if errors.Is(err, client.ErrExists) {
			return fmt.Errorf("%w; nothing was restored. Drop it first, or pass --replace", err)
		}
		for _, d := range restored {
			c.say("restored %s with %s", d.Name, pointCount(d.Points))
		}
		return err
	})
}
