package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrChecksum is the error for data that has changed since it was written.
var ErrChecksum = errors.New("checksum mismatch")

// Checksum returns the CRC-32C of data.
func Checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// WriteBlock writes data to a stream, after its length and its checksum.
func WriteBlock(w io.Writer, data []byte) error {
	header := binary.LittleEndian.AppendUint32(nil, uint32(len(data)))
	header = binary.LittleEndian.AppendUint32(header, Checksum(data))
	if _, err := w.Write(header); err != nil {
		return err
	}
	_, err := w.Write(data)
	return err
}

// ReadBlock reads what WriteBlock wrote.
func ReadBlock(r io.Reader) ([]byte, error) {
	var header [8]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, cutOff(err)
	}
	// A damaged length must not be believed before the bytes arrive.
	size := int64(binary.LittleEndian.Uint32(header[:]))
	data := bytes.NewBuffer(make([]byte, 0, min(size, 1<<20)+bytes.MinRead))
	if _, err := io.CopyN(data, r, size); err != nil {
		return nil, cutOff(err)
	}
	if Checksum(data.Bytes()) != binary.LittleEndian.Uint32(header[4:]) {
		return nil, ErrChecksum
	}
	return data.Bytes(), nil
}

// ReadBlocks passes each block to use, up to an empty one, which ends a list.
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

func cutOff(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: it ends too soon", ErrMalformed)
	}
	return err
}
