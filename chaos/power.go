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

// badgerHeader is the size of the start of one of Badger's logs, which it syncs when it makes the file.
const badgerHeader = 20

// cutPower kills some nodes, and takes from their folders what had not been synced.
func (n *nemesis) cutPower(names ...string) (err error) {
	n.kill(names...)
	for _, name := range names {
		err = errors.Join(err, dropUnsynced(n.Member(name).Data, n.random.Int64N(200)))
	}
	return err
}

// dropUnsynced cuts Badger's log where the node last saw it on the disk, but for
// a few torn bytes, and empties the other files that have not reached it.
func dropUnsynced(data string, torn int64) error {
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
		switch name := entry.Name(); {
		case name == newest:
			return zeroFrom(file, end+torn)
		case strings.HasSuffix(name, ".mem") && name > newest:
			return zeroFrom(file, badgerHeader)
		case name == "tally" || filepath.Base(filepath.Dir(path)) != "log" && name != fault.DurableFile && fault.Unsynced(file):
			return file.Truncate(0)
		}
		return nil
	})
}

func zeroFrom(file *os.File, offset int64) error {
	info, err := file.Stat()
	if err != nil || info.Size() <= offset {
		return err
	}
	return errors.Join(file.Truncate(offset), file.Truncate(info.Size()))
}
