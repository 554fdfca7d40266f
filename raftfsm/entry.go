package raftfsm

import (
	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// entryFormat is the first byte of every encoded entry.
const entryFormat = 1

// encodeEntry appends a log entry, in the form used both on disk and between members.
// The index is left out, since it follows from the key or from the place in the message.
func encodeEntry(e *codec.Encoder, entry *raft.Log) {
	e.Uint(entryFormat)
	e.Uint(entry.Term)
	e.Uint(uint64(entry.Type))
	e.Bytes(entry.Data)
}

func decodeEntry(d *codec.Decoder, index uint64) (raft.Log, error) {
	if format := d.Uint(); format > entryFormat {
		return raft.Log{}, ErrNewerFormat
	}
	entry := raft.Log{Index: index}
	entry.Term = d.Uint()
	entry.Type = raft.LogType(d.Uint())
	entry.Data = d.Bytes()
	return entry, nil
}

// decodeStoredEntry decodes a value that holds exactly one entry.
func decodeStoredEntry(value []byte, index uint64) (raft.Log, error) {
	d := codec.NewDecoder(value)
	entry, err := decodeEntry(d, index)
	if err != nil {
		return entry, err
	}
	return entry, d.End()
}
