package participant

import (
	"io"
	"maps"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
)

// The kinds of entry. The numbers are stored.
const (
	stageEntry = iota + 1
	noteEntry
)

// PrepareEntry appends the start of an entry that stages a batch. The batch follows.
func PrepareEntry(dst []byte, attempt catalog.Attempt) []byte {
	e := codec.Encoder(dst)
	e.Int(stageEntry)
	encodeAttempt(&e, attempt)
	return e
}

// DecisionsEntry returns an entry that records decisions, so that the catalog may forget
// them. They must follow on from earlier notes, and be revealed at the leader.
func DecisionsEntry(decisions []catalog.Decision) []byte {
	var e codec.Encoder
	e.Int(noteEntry)
	e.Int(len(decisions))
	for _, d := range decisions {
		e.Uint(d.Version)
		encodeAttempt(&e, d.Attempt)
	}
	return e
}

func encodeAttempt(e *codec.Encoder, a catalog.Attempt) {
	e.Uint(a.Group)
	e.Uint(a.Term)
	e.Uint(a.Seq)
}

func decodeAttempt(d *codec.Decoder) catalog.Attempt {
	return catalog.Attempt{Group: d.Uint(), Term: d.Uint(), Seq: d.Uint()}
}

func decodeDecisions(d *codec.Decoder) []catalog.Decision {
	decisions := make([]catalog.Decision, d.Len(4))
	for i := range decisions {
		decisions[i] = catalog.Decision{Version: d.Uint(), Attempt: decodeAttempt(d)}
	}
	return decisions
}

// Snapshot returns a function that writes the revealed version, the stages and the store.
func (l *Machine) Snapshot() func(io.Writer) error {
	l.revealing.Lock()
	defer l.revealing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	revealed, stages, store, broken := l.AppliedVersion(), maps.Clone(l.stages), l.store.Snapshot(), l.Err()
	return func(w io.Writer) error {
		var e codec.Encoder
		e.Uint(revealed)
		blocks := [][]byte{e}
		for _, attempt := range slices.SortedFunc(maps.Keys(stages), catalog.Attempt.Compare) {
			e = nil
			encodeAttempt(&e, attempt)
			blocks = append(blocks, append(e, stages[attempt]...))
		}
		if broken != nil {
			return broken
		}
		for _, block := range append(blocks, nil) {
			if err := codec.WriteBlock(w, block); err != nil {
				return err
			}
		}
		return store(w)
	}
}

// Restore reads what Snapshot wrote.
func (l *Machine) Restore(r io.Reader) error {
	head, err := codec.ReadBlock(r)
	if err != nil {
		return err
	}
	d := codec.NewDecoder(head)
	revealed, stages := d.Uint(), map[catalog.Attempt][]byte{}
	if err := d.End(); err != nil {
		return err
	}
	err = codec.ReadBlocks(r, func(block []byte) error {
		d := codec.NewDecoder(block)
		attempt := decodeAttempt(d)
		stages[attempt] = d.Rest()
		return d.End()
	})
	if err != nil {
		return err
	}
	defer l.Wake()
	defer l.advanced.Broadcast()
	l.revealing.Lock()
	defer l.revealing.Unlock()
	l.restoring.Lock()
	defer l.restoring.Unlock()
	if err := l.store.Restore(revealed, r); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stages = stages
	l.revealed.Store(revealed)
	l.broken.Store(nil)
	return nil
}
