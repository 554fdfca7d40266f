package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// seriesName is the layout, for package time, of the name of a backup in a series. Such names sort by age.
const seriesName = "catchment-20060102T150405.000Z.backup"

// backUpToSeries adds a backup to a folder, and then removes all but the newest keep of the series. It removes
// nothing if the backup fails, and never a file with another kind of name.
func backUpToSeries(c call, folder string, keep int) error {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		return fmt.Errorf("with --keep, %s must be a folder that exists", folder)
	}
	added := time.Now().UTC().Format(seriesName)
	if err := backUpToFile(c, filepath.Join(folder, added)); err != nil {
		return err
	}
	entries, err := os.ReadDir(folder) // they are in order of name
	if err != nil {
		return err
	}
	// The new backup is kept whatever its name, in case the clock has been set back.
	var others []string
	for _, entry := range entries {
		if _, err := time.Parse(seriesName, entry.Name()); err == nil && entry.Name() != added {
			others = append(others, filepath.Join(folder, entry.Name()))
		}
	}
	for _, path := range others[:max(0, len(others)-(keep-1))] {
		if err := os.Remove(path); err != nil {
			return err
		}
		c.say("removed %s", path)
	}
	return nil
}
