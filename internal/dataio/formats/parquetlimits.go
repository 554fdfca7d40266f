package formats

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/catchment/catchment/internal/dataio/source"
)

// The Parquet library allocates whatever a file's counts and sizes say, and running out of memory cannot be
// recovered from. So this file checks them first.

const (
	maxFooterBytes = 64 << 20
	maxPageBytes   = 256 << 20
	maxPageValues  = 1 << 25
	maxThriftDepth = 32
)

func checkParquetFooter(content *io.SectionReader) error {
	var tail [8]byte
	if _, err := content.ReadAt(tail[:], content.Size()-8); err != nil || string(tail[4:]) != "PAR1" {
		return damagedParquet("it has no footer")
	}
	size := int64(binary.LittleEndian.Uint32(tail[:]))
	if size > min(maxFooterBytes, content.Size()-8) {
		return damagedParquet("its footer is too long")
	}
	footer := bufio.NewReader(io.NewSectionReader(content, content.Size()-8-size, size))
	if err := skipThrift(footer, thriftStruct, 0); err != nil {
		return damagedParquet(err)
	}
	return nil
}

// checkParquetPages reads the header of every page, and checks that each unpacks to no more than it declares.
func checkParquetPages(content *io.SectionReader, metadata *format.FileMetaData) error {
	budget := source.UnpackLimit(content.Size())
	r := bufio.NewReader(nil)
	for _, group := range metadata.RowGroups {
		for _, chunk := range group.Columns {
			at := chunk.MetaData.DataPageOffset
			if chunk.MetaData.DictionaryPageOffset != 0 {
				at = chunk.MetaData.DictionaryPageOffset
			}
			for end := at + chunk.MetaData.TotalCompressedSize; at < end; {
				header, size, err := readPageHeader(r, content, at)
				if err != nil {
					return damagedParquet(err)
				}
				page := io.NewSectionReader(content, at+size, int64(header.CompressedPageSize))
				budget -= size + int64(header.UncompressedPageSize)
				if budget < 0 {
					return source.ErrTooPacked
				}
				if err := checkPage(header, page, chunk.MetaData.Codec); err != nil {
					return err
				}
				at += size + page.Size()
			}
		}
	}
	return nil
}

func readPageHeader(r *bufio.Reader, content *io.SectionReader, at int64) (*format.PageHeader, int64, error) {
	var seen bytes.Buffer
	r.Reset(io.TeeReader(io.NewSectionReader(content, at, maxFooterBytes), &seen))
	if err := skipThrift(r, thriftStruct, 0); err != nil {
		return nil, 0, err
	}
	encoded := seen.Bytes()[:seen.Len()-r.Buffered()]
	var header format.PageHeader
	if err := thrift.Unmarshal(new(thrift.CompactProtocol), encoded, &header); err != nil {
		return nil, 0, err
	}
	if header.CompressedPageSize < 0 || header.UncompressedPageSize < 0 ||
		int64(header.CompressedPageSize) > content.Size()-at {
		return nil, 0, errors.New("a page has an impossible size")
	}
	return &header, int64(len(encoded)), nil
}

func checkPage(header *format.PageHeader, page *io.SectionReader, codec format.CompressionCodec) error {
	declared := int64(header.UncompressedPageSize)
	values := max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues,
		header.DictionaryPageHeader.V.NumValues)
	if declared > maxPageBytes || values > maxPageValues {
		return fmt.Errorf("a page of the Parquet file has over %d MiB or %d values; write it with smaller pages",
			maxPageBytes>>20, maxPageValues)
	}
	if v2 := header.DataPageHeaderV2; v2.Valid { // its levels come first, and are not packed
		levels := int64(v2.V.RepetitionLevelsByteLength) + int64(v2.V.DefinitionLevelsByteLength)
		page = io.NewSectionReader(page, levels, page.Size())
	}

	// A page that fails to unpack here is left for the library to refuse. One that is not packed also fails.
	var unpacked io.Reader
	switch codec {
	case format.Snappy:
		if size, err := binary.ReadUvarint(bufio.NewReaderSize(page, 16)); err == nil && size > maxPageBytes {
			return source.ErrTooPacked
		}
	case format.Gzip:
		if r, err := gzip.NewReader(page); err == nil {
			unpacked = r
		}
	case format.Brotli:
		unpacked = brotli.NewReader(page)
	case format.Zstd:
		r, err := zstd.NewReader(page, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxPageBytes))
		if err != nil {
			return err
		}
		defer r.Close()
		unpacked = r
	}
	if unpacked != nil {
		size, err := io.CopyN(io.Discard, unpacked, declared+1)
		if size > declared || errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
			return source.ErrTooPacked
		}
	}
	return nil
}

// The types of Thrift's compact protocol that Parquet uses.
const (
	thriftStop = iota
	thriftTrue
	thriftFalse
	thriftByte
	thriftInt16
	thriftInt32
	thriftInt64
	thriftDouble
	thriftBinary
	thriftList
	thriftStruct = 12
)

// skipThrift reads past a value. If it succeeds, every list and string in it is as long as it claims.
func skipThrift(r *bufio.Reader, kind byte, depth int) error {
	if depth > maxThriftDepth {
		return errors.New("its metadata nests too deep")
	}
	var err error
	switch kind {
	case thriftTrue, thriftFalse, thriftByte:
		_, err = r.ReadByte()
	case thriftInt16, thriftInt32, thriftInt64:
		_, err = binary.ReadUvarint(r)
	case thriftDouble:
		_, err = r.Discard(8)
	case thriftBinary:
		var size uint64
		size, err = binary.ReadUvarint(r)
		if err == nil {
			_, err = r.Discard(int(min(size, maxFooterBytes+1)))
		}
	case thriftList:
		err = skipThriftList(r, depth)
	case thriftStruct:
		err = skipThriftStruct(r, depth)
	default:
		err = errors.New("its metadata has a value of an unknown type")
	}
	return err
}

func skipThriftList(r *bufio.Reader, depth int) error {
	header, err := r.ReadByte()
	size := uint64(header >> 4)
	if size == 15 {
		size, err = binary.ReadUvarint(r)
	}
	if size > 1<<20 {
		return errors.New("its metadata has too long a list")
	}
	for ; size > 0 && err == nil; size-- {
		err = skipThrift(r, header&15, depth+1)
	}
	return err
}

func skipThriftStruct(r *bufio.Reader, depth int) error {
	for {
		header, err := r.ReadByte()
		if err != nil || header == thriftStop {
			return err
		}
		if header>>4 == 0 { // the field's number follows
			if _, err := binary.ReadUvarint(r); err != nil {
				return err
			}
		}
		// A boolean field's value is its type.
		if kind := header & 15; kind != thriftTrue && kind != thriftFalse {
			if err := skipThrift(r, kind, depth+1); err != nil {
				return err
			}
		}
	}
}
