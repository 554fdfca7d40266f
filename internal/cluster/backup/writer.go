package backup

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"hash"
	"io"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// Writer writes a backup.
type Writer struct {
	file io.Writer
	sum  hash.Hash
	// summed writes to both file and sum.
	summed io.Writer
}

// NewWriter starts a backup, and writes its header.
func NewWriter(file io.Writer, header Header) (*Writer, error) {
	data, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	if _, err := fmt.Fprintf(file, firstLine, format); err != nil {
		return nil, err
	}
	sum := sha256.New()
	w := &Writer{file: file, sum: sum, summed: io.MultiWriter(file, sum)}
	if err := codec.WriteBlock(w.summed, data); err != nil {
		return nil, err
	}
	return w, nil
}

// Page writes an encoded batch of points. The collection is given by its position in the header.
// Pages may come in any order.
func (w *Writer) Page(collection int, batch []byte) error {
	var e codec.Encoder
	e.Int(collection)
	return codec.WriteBlock(w.summed, append(e, batch...))
}

// Close ends the backup, and leaves the file open. After a failure, do not call it: a reader then refuses the
// backup as cut off.
func (w *Writer) Close() error {
	if err := codec.WriteBlock(w.summed, nil); err != nil {
		return err
	}
	return codec.WriteBlock(w.file, w.sum.Sum(nil))
}
