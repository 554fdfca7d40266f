package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/catchment/catchment/internal/fault"
)

// badgerHeader is the size of the header of a Badger write-ahead log, which is synced when the file is created.
const badgerHeader = 20

// cutPower kills some nodes, and removes from their folders whatever had not been synced.
func (n *nemesis) cutPower(names ...string) (err error) {
	n.kill(names...)
	for _, name := range names {
		err = errors.Join(err, dropUnsynced(n.Member(name).Data, n.random.Int64N(200)))
	}
	return err
}

// dropUnsynced simulates the loss of the page cache. It erases Badger's log from a few
// torn bytes past the last synced offset, and empties the other files that were not synced.
func dropUnsynced(data string, torn int64) error {
	// The node records the name of its newest log, and how much of that it has synced.
	record, err := os.ReadFile(filepath.Join(data, fault.DurableFile))
	if err != nil {
		return err
	}
	var newest string
	var end int64
	if _, err := fmt.Sscan(string(record), &newest, &end); err != nil {
		return err
	}
	return filepath.WalkDir(data, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := os.OpenFile(path, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		defer file.Close()
		name := entry.Name()
		inBadger := filepath.Base(filepath.Dir(path)) == "log"
		switch {
		case name == newest:
			return zeroFrom(file, end+torn)
		case strings.HasSuffix(name, ".mem") && name > newest:
			return zeroFrom(file, badgerHeader)
		case name == "tally" || (!inBadger && name != fault.DurableFile && fault.Unsynced(file)):
			return file.Truncate(0)
		}
		return nil
	})
}

// zeroFrom fills a file with zeros from an offset on, and keeps its size.
func zeroFrom(file *os.File, offset int64) error {
	info, err := file.Stat()
	if err != nil || info.Size() <= offset {
		return err
	}
	if err := file.Truncate(offset); err != nil {
		return err
	}
	return file.Truncate(info.Size())
}
