package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/internal/cluster/salvage"
)

func salvageCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "salvage DATA_DIR... FILE",
		Short: "Write a backup from the data folders of stopped nodes",
		Long: "Reads the data folders of one or more stopped nodes without changing them, and writes a backup.\n" +
			"It needs no cluster and no quorum. It says which version it reached, and what is missing.",
		Example: "  catchment salvage /var/lib/catchment /mnt/other-node salvaged.backup",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 2 {
				return errors.New("usage: catchment salvage DATA_DIR... FILE; give folders, and then a file")
			}
			return nil
		},
		RunE: func(command *cobra.Command, args []string) error {
			return runSalvage(command.Context(), command.OutOrStdout(), args[:len(args)-1], args[len(args)-1])
		},
	}
}

func runSalvage(ctx context.Context, out io.Writer, folders []string, path string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file; the last argument is the backup to write", path)
	}
	for _, folder := range folders {
		if isInside(filepath.Dir(path), folder) {
			return fmt.Errorf("%s is inside the data folder %s; write it elsewhere", path, folder)
		}
	}
	var report salvage.Report
	_, err := writeBackupFile(path, func(file io.Writer) (err error) {
		buffered := bufio.NewWriter(file)
		report, err = salvage.Write(ctx, buffered, folders, filepath.Dir(path))
		if err != nil {
			return err
		}
		return buffered.Flush()
	})
	if err != nil {
		return err
	}
	printSalvageReport(out, path, report)
	return nil
}

// isInside reports whether a folder is another or lies under it, by whatever links they are named.
func isInside(inner, outer string) bool {
	outerInfo, err := os.Stat(outer)
	if err != nil {
		return false
	}
	var below os.FileInfo
	// The path is not cleaned, so that the system follows links as it climbs. The root is its own parent.
	for path := inner; ; path += string(filepath.Separator) + ".." {
		info, err := os.Stat(path)
		if err != nil || (below != nil && os.SameFile(info, below)) {
			return false
		}
		if os.SameFile(info, outerInfo) {
			return true
		}
		below = info
	}
}

func printSalvageReport(w io.Writer, path string, r salvage.Report) {
	if r.Consistent {
		fmt.Fprintf(w, "wrote %s, as of version %d\n", path, r.Version)
	} else {
		fmt.Fprintf(w, "wrote %s; the folders have no one version of everything\n", path)
	}
	var missing []string
	lacks := func(format string, args ...any) { missing = append(missing, fmt.Sprintf(format, args...)) }
	for _, c := range r.Collections {
		if c.Mixed {
			fmt.Fprintf(w, "%s: %s, with each shard as of its own latest version\n", c.Name, pointCount(c.Points))
			lacks("any point of %s that moved between shards in the meantime, or its latest place", c.Name)
		} else {
			fmt.Fprintf(w, "%s: %s, as of version %d\n", c.Name, pointCount(c.Points), c.Version)
		}
		if len(c.MissingShards) > 0 {
			lacks("the points in %d of the %d shards of %s, since no folder has the groups %v",
				len(c.MissingShards), c.Shards, c.Name, c.MissingShards)
		}
		if c.MissingCommits > 0 {
			lacks("at least %d committed batches of writes to %s, up to version %d", c.MissingCommits, c.Name, r.Latest)
		}
	}
	if !r.CatalogQuorum {
		lacks("any write after version %d; the folders hold no majority of the catalog, "+
			"so they cannot tell whether there was one", r.Latest)
	}
	for _, folder := range r.OlderCopies {
		fmt.Fprintf(w, "older copy: %s was used, but does not count towards a majority\n", folder)
	}
	for _, damage := range r.Damage {
		fmt.Fprintln(w, "damaged:", damage)
	}
	for _, line := range missing {
		fmt.Fprintln(w, "missing:", line)
	}
	if len(missing) == 0 {
		fmt.Fprintln(w, "nothing is missing: the backup has every acknowledged write")
	}
}
