package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/shard"
)

const (
	// maxBlockBytes bounds what is read for one block, so that a damaged length cannot exhaust memory.
	maxBlockBytes = 64 << 20
	// blockOverhead is the size of a block's length and CRC.
	blockOverhead = 8
)

// ErrUnusable is wrapped by every error about a file's content. An error in reading the file does not wrap it.
var ErrUnusable = errors.New("the backup cannot be used")

func unusable(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnusable, fmt.Sprintf(format, args...))
}

// Reader reads a backup.
type Reader struct {
	Header

	file *bufio.Reader
	sum  hash.Hash
	// offset is where the next block starts. Errors give it.
	offset int64
}

// NewReader reads a backup's header.
func NewReader(file io.Reader) (*Reader, error) {
	r := &Reader{file: bufio.NewReader(file), sum: sha256.New()}
	if err := r.readFirstLine(); err != nil {
		return nil, err
	}
	data, err := r.readBlock(r.sum)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &r.Header); err != nil {
		return nil, unusable("its header is damaged")
	}
	return r, nil
}

func (r *Reader) readFirstLine() error {
	line, err := r.file.ReadSlice('\n')
	// A file with no line end near its start is some other kind of file, which the check below reports.
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return err
	}
	r.offset = int64(len(line))
	var number int
	_, err = fmt.Sscanf(string(line), firstLine, &number)
	if err != nil || number < 1 {
		return unusable("it does not start as a Catchment backup does")
	}
	if number > format {
		return unusable("it has format %d, and this program knows only up to %d; upgrade the cluster", number, format)
	}
	return nil
}

// readBlock returns the content of the next block, and copies the whole block to sum.
func (r *Reader) readBlock(sum io.Writer) ([]byte, error) {
	data, err := codec.ReadBlock(io.TeeReader(io.LimitReader(r.file, maxBlockBytes), sum))
	switch {
	case errors.Is(err, codec.ErrChecksum):
		return nil, unusable("it is damaged: the checksum of the block at byte %d is wrong", r.offset)
	case errors.Is(err, codec.ErrMalformed):
		return nil, unusable("it is cut off, or damaged, in the block at byte %d", r.offset)
	case err != nil:
		return nil, err
	}
	r.offset += blockOverhead + int64(len(data))
	return data, nil
}

// Each calls use with each page, and its collection's position in the header. The backup is known to be whole only
// if Each returns nil.
func (r *Reader) Each(use func(collection int, batch shard.Batch) error) error {
	for {
		page, err := r.readBlock(r.sum)
		if err != nil {
			return err
		}
		if len(page) == 0 {
			return r.checkTrailer()
		}
		d := codec.NewDecoder(page)
		collection := d.Int()
		batch, err := shard.DecodeBatch(d.Rest())
		// A backup only ever inserts.
		if err != nil || d.End() != nil || collection >= len(r.Collections) || len(batch.Remove) > 0 {
			return unusable("the block before byte %d is damaged", r.offset)
		}
		if err := use(collection, batch); err != nil {
			return err
		}
	}
}

// checkTrailer checks the sum of the whole, and that the file ends there.
func (r *Reader) checkTrailer() error {
	want, err := r.readBlock(io.Discard)
	if err != nil {
		return err
	}
	if !bytes.Equal(want, r.sum.Sum(nil)) {
		return unusable("it is damaged: the checksum of the whole is wrong")
	}
	_, err = r.file.ReadByte()
	switch {
	case err == nil:
		return unusable("something follows its end")
	case errors.Is(err, io.EOF):
		return nil
	}
	return err
}
