package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// maxPreallocation is the most that ReadBlock allocates before a block's bytes have arrived.
const maxPreallocation = 1 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrChecksum is returned for data that has changed since it was written.
var ErrChecksum = errors.New("checksum mismatch")

// Checksum returns the CRC-32C of data.
func Checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// WriteBlock writes a block to a stream: the length of data and its checksum, as two little-endian
// 32-bit integers, and then data.
func WriteBlock(w io.Writer, data []byte) error {
	header := binary.LittleEndian.AppendUint32(nil, uint32(len(data)))
	header = binary.LittleEndian.AppendUint32(header, Checksum(data))
	if _, err := w.Write(header); err != nil {
		return err
	}
	_, err := w.Write(data)
	return err
}

// ReadBlock reads one block that WriteBlock wrote, and verifies its checksum.
func ReadBlock(r io.Reader) ([]byte, error) {
	var header [8]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, eofAsMalformed(err)
	}
	// The length may be corrupt, so a large buffer grows only as its bytes arrive.
	size := int64(binary.LittleEndian.Uint32(header[:]))
	data := bytes.NewBuffer(make([]byte, 0, min(size, maxPreallocation)+bytes.MinRead))
	if _, err := io.CopyN(data, r, size); err != nil {
		return nil, eofAsMalformed(err)
	}
	if Checksum(data.Bytes()) != binary.LittleEndian.Uint32(header[4:]) {
		return nil, ErrChecksum
	}
	return data.Bytes(), nil
}

// ReadBlocks calls use for each block of a list. An empty block ends the list.
func ReadBlocks(r io.Reader, use func([]byte) error) error {
	for {
		block, err := ReadBlock(r)
		if err != nil || len(block) == 0 {
			return err
		}
		if err := use(block); err != nil {
			return err
		}
	}
}

// eofAsMalformed reports the end of the stream inside a block as ErrMalformed.
func eofAsMalformed(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: it ends too soon", ErrMalformed)
	}
	return err
}
