package catalog

import (
	"encoding/json"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
)

// feedLength is how many records a mirror can fall behind before it needs the whole state.
const feedLength = 1024

// Machine is a replica's copy of the catalog, with its latest records for mirrors to follow.
type Machine struct {
	// Signal is raised after each record.
	syncx.Signal

	mu     sync.Mutex
	state  *State
	recent []logged // all that follow version base
	base   uint64
	broken error
}

type logged struct {
	version uint64
	record  []byte
}

// Outcome is what became of a record.
type Outcome struct {
	Version uint64
	Refusal error
}

// NewMachine returns an empty catalog.
func NewMachine() *Machine { return &Machine{state: &State{}} }

// State returns the last state that was applied, or why no more can be.
func (m *Machine) State() (*State, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.state, m.broken
}

// Apply returns an Outcome.
func (m *Machine) Apply(index uint64, entry []byte) any {
	defer m.Broadcast()
	m.mu.Lock()
	defer m.mu.Unlock()
	record, err := DecodeRecord(entry)
	if m.broken == nil {
		m.broken = err
	}
	if m.broken != nil {
		return Outcome{Refusal: m.broken}
	}
	m.state, err = m.state.Apply(index, record)
	if len(m.recent) == 2*feedLength {
		m.base, m.recent = m.recent[feedLength-1].version, slices.Clone(m.recent[feedLength:])
	}
	m.recent = append(m.recent, logged{index, entry})
	return Outcome{index, err}
}

// Snapshot returns a function that writes the present state.
func (m *Machine) Snapshot() func(io.Writer) error {
	state, broken := m.State()
	return func(w io.Writer) error {
		data, err := json.Marshal(state)
		if err = errors.Join(broken, err); err != nil {
			return err
		}
		return codec.WriteBlock(w, data)
	}
}

// Restore reads what Snapshot wrote.
func (m *Machine) Restore(r io.Reader) error {
	data, err := codec.ReadBlock(r)
	if err != nil {
		return err
	}
	state, err := DecodeState(data)
	if err != nil {
		return err
	}
	defer m.Broadcast()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state, m.recent, m.base, m.broken = state, nil, state.Version, nil
	return nil
}

// Feed returns what takes a mirror from a version to the present one. For
// version 0, or one long past, that is the whole state.
func (m *Machine) Feed(after uint64) ([]byte, error) {
	m.mu.Lock()
	state, recent, whole := m.state, m.recent, after == 0 || after < m.base
	m.mu.Unlock()
	var e codec.Encoder
	if e.Bool(whole); whole {
		data, err := json.Marshal(state)
		return append(e, data...), err
	}
	from := len(recent)
	for from > 0 && recent[from-1].version > after {
		from--
	}
	for _, l := range recent[from:] {
		e.Uint(l.version)
		e.Bytes(l.record)
	}
	return e, nil
}

// Advance returns the state after a feed that was made for s.
func (s *State) Advance(feed []byte) (*State, error) {
	d := codec.NewDecoder(feed)
	if d.Bool() {
		return DecodeState(d.Rest())
	}
	for d.More() {
		version := d.Uint()
		record, err := DecodeRecord(d.Bytes())
		if err != nil {
			return nil, err
		}
		s, _ = s.Apply(version, record)
	}
	return s, d.End()
}
