package catalog

// Every member keeps a mirror of the catalog, by asking the catalog's leader for a feed again and again.
// A feed starts with a boolean. If that is true, the JSON of a whole state follows. Otherwise records follow, each
// after its version, and the mirror applies them as a replica does.

import (
	"encoding/json"
	"slices"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// A mirror can fall behind by feedLength records, unless they take about feedBytes, and not need the whole state.
const (
	feedLength = 1024
	feedBytes  = 4 << 20
)

// recentRecords has all the records after some version. A copy of it stays valid while the original is added to.
type recentRecords struct {
	after   uint64
	records []encodedRecord
	bytes   int
}

type encodedRecord struct {
	version uint64
	data    []byte
}

func (r *recentRecords) add(version uint64, data []byte) {
	// Dropping half at a time keeps the cost for each record constant.
	if len(r.records) == 2*feedLength || (r.bytes > 2*feedBytes && len(r.records) > 1) {
		half := len(r.records) / 2
		for _, dropped := range r.records[:half] {
			r.bytes -= len(dropped.data)
		}
		r.after = r.records[half-1].version
		r.records = slices.Clone(r.records[half:])
	}
	r.bytes += len(data)
	r.records = append(r.records, encodedRecord{version: version, data: data})
}

// Feed returns what takes a mirror from a version to the present one. For version 0, or one long past, that is the
// whole state.
func (m *Machine) Feed(after uint64) ([]byte, error) {
	m.mu.Lock()
	state := m.state
	recent := m.recent
	m.mu.Unlock()

	var e codec.Encoder
	whole := after == 0 || after < recent.after
	e.Bool(whole)
	if whole {
		data, err := json.Marshal(state)
		return append(e, data...), err
	}
	first := len(recent.records)
	for first > 0 && recent.records[first-1].version > after {
		first--
	}
	for _, record := range recent.records[first:] {
		e.Uint(record.version)
		e.Bytes(record.data)
	}
	return e, nil
}

// Advance returns the state after a feed that was made for s.Version.
func (s *State) Advance(feed []byte) (*State, error) {
	d := codec.NewDecoder(feed)
	whole := d.Bool()
	if whole {
		return DecodeState(d.Rest())
	}
	for d.More() {
		version := d.Uint()
		record, err := DecodeRecord(d.Bytes())
		if err != nil {
			return nil, err
		}
		s, _ = s.Apply(version, record) // a refusal concerns only the record's proposer
	}
	return s, d.End()
}
