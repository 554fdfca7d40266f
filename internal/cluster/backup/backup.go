// Package backup is the format of a backup file.
//
// A line of text gives the format's number. Blocks follow, each with its length
// and CRC-32C: the header as JSON, then pages of points in any order, then an
// empty block. A last block has the SHA-256 of all before it, so that a block
// that is lost, repeated or out of place is noticed too.
package backup

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
)

// Magic is how a backup of any format starts.
const Magic = "catchment backup "

const (
	format    = 1
	firstLine = Magic + "%d\n"
	// blockBytes is the size of the largest block.
	blockBytes = 64 << 20
)

// ErrUnusable is what every complaint about a file's content wraps.
var ErrUnusable = errors.New("the backup cannot be used")

// Header says what a backup holds.
type Header struct {
	Version     uint64       `json:"version"`
	Collections []Collection `json:"collections"`
}

// Collection is one of them, without its points.
type Collection struct {
	Schema catalog.Schema   `json:"schema"`
	Layout partition.Layout `json:"layout"`
}

// Writer writes a backup.
type Writer struct {
	plain, summed io.Writer
	sum           hash.Hash
}

// NewWriter starts a backup.
func NewWriter(w io.Writer, header Header) (*Writer, error) {
	sum := sha256.New()
	b := &Writer{w, io.MultiWriter(w, sum), sum}
	data, err := json.Marshal(header)
	if err == nil {
		_, err = fmt.Fprintf(w, firstLine, format)
	}
	return b, cmp.Or(err, codec.WriteBlock(b.summed, data))
}

// Page writes an encoded batch of a collection, by its position in the header.
func (w *Writer) Page(collection int, batch []byte) error {
	var e codec.Encoder
	e.Int(collection)
	return codec.WriteBlock(w.summed, append(e, batch...))
}

// Close ends the backup. One that is not closed is refused as cut off.
func (w *Writer) Close() error {
	if err := codec.WriteBlock(w.summed, nil); err != nil {
		return err
	}
	return codec.WriteBlock(w.plain, w.sum.Sum(nil))
}

// Reader reads a backup.
type Reader struct {
	Header
	plain *bufio.Reader
	sum   hash.Hash
	read  int64
}

func unusable(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnusable, fmt.Sprintf(format, args...))
}

// NewReader reads a backup's header.
func NewReader(source io.Reader) (*Reader, error) {
	r := &Reader{plain: bufio.NewReader(source), sum: sha256.New()}
	line, err := r.plain.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return nil, err
	}
	var number int
	if _, err := fmt.Sscanf(string(line), firstLine, &number); err != nil || number < 1 {
		return nil, unusable("it does not start as a Catchment backup does")
	} else if number > format {
		return nil, unusable("it has format %d, and this program knows only up to %d; upgrade the cluster", number, format)
	}
	r.read = int64(len(line))
	data, err := r.block(r.sum)
	if err == nil && json.Unmarshal(data, &r.Header) != nil {
		err = unusable("its header is damaged")
	}
	return r, err
}

func (r *Reader) block(sum io.Writer) ([]byte, error) {
	data, err := codec.ReadBlock(io.TeeReader(io.LimitReader(r.plain, blockBytes), sum))
	switch {
	case errors.Is(err, codec.ErrChecksum):
		return nil, unusable("it is damaged: the checksum of the block at byte %d is wrong", r.read)
	case errors.Is(err, codec.ErrMalformed):
		return nil, unusable("it is cut off, or damaged, in the block at byte %d", r.read)
	}
	r.read += int64(len(data)) + 8
	return data, err
}

// Each passes on each page, with its collection's position in the header. Only
// if it returns nil is the backup known to be whole.
func (r *Reader) Each(use func(collection int, batch shard.Batch) error) error {
	for {
		page, err := r.block(r.sum)
		if err != nil {
			return err
		}
		if len(page) == 0 {
			return r.end()
		}
		d := codec.NewDecoder(page)
		collection := d.Int()
		batch, err := shard.DecodeBatch(d.Rest())
		if err != nil || d.End() != nil || collection >= len(r.Collections) || len(batch.Remove) > 0 {
			return unusable("the block before byte %d is damaged", r.read)
		}
		if err := use(collection, batch); err != nil {
			return err
		}
	}
}

func (r *Reader) end() error {
	want, err := r.block(io.Discard)
	if err != nil {
		return err
	}
	if !bytes.Equal(want, r.sum.Sum(nil)) {
		return unusable("it is damaged: the checksum of the whole is wrong")
	}
	if _, err := r.plain.ReadByte(); err == nil {
		return unusable("something follows its end")
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}
