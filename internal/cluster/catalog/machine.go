package catalog

import (
	"encoding/json"
	"io"
	"sync"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
)

// Machine is the Raft state machine of one replica of the catalog.
type Machine struct {
	// Signal is raised after each record.
	syncx.Signal

	mu     sync.Mutex
	state  *State
	recent recentRecords
	// stopped is the error from the first entry that could not be decoded. The machine applies nothing after that
	// entry, since its states would differ from those of the replicas that could.
	stopped error
}

// Outcome is what became of a record.
type Outcome struct {
	Version uint64
	// Refusal says why the record changed nothing. It is nil if the record was accepted.
	Refusal error
}

// NewMachine returns an empty catalog.
func NewMachine() *Machine { return &Machine{state: &State{}} }

// State returns the latest state. If the machine has stopped, it also returns why.
func (m *Machine) State() (*State, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.state, m.stopped
}

// Apply applies an entry of the log, and returns an [Outcome].
func (m *Machine) Apply(index uint64, entry []byte) any {
	defer m.Broadcast()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stopped != nil {
		return Outcome{Refusal: m.stopped}
	}
	record, err := DecodeRecord(entry)
	if err != nil {
		m.stopped = err
		return Outcome{Refusal: err}
	}
	next, refusal := m.state.Apply(index, record)
	m.state = next
	m.recent.add(index, entry)
	return Outcome{Version: index, Refusal: refusal}
}

// Snapshot returns a function that writes the present state.
func (m *Machine) Snapshot() func(io.Writer) error {
	state, stopped := m.State()
	return func(w io.Writer) error {
		if stopped != nil {
			// A snapshot would let Raft delete entries that have not been applied.
			return stopped
		}
		data, err := json.Marshal(state)
		if err != nil {
			return err
		}
		return codec.WriteBlock(w, data)
	}
}

// Restore replaces the state by one that Snapshot wrote.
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
	m.state = state
	m.recent = recentRecords{after: state.Version}
	m.stopped = nil
	return nil
}
