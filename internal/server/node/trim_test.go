package node

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/participant"
)

func TestACommitIsCopiedOnceHoweverOftenItsTrimFails(t *testing.T) {
	// Each batch fills an entry.
	batch := make([]byte, maxEntryBytes)
	decisions := []catalog.Decision{{Version: 3, Batch: batch}, {Version: 5, Batch: batch}}
	var copier decisionCopier
	var log [][]byte
	errFull := errors.New("the log is full")
	for _, round := range []struct {
		room int
		want error
	}{{1, errFull}, {2, nil}, {9, nil}} {
		err := copier.copy(decisions, func(entry []byte) error {
			if len(log) == round.room {
				return errFull
			}
			log = append(log, entry)
			return nil
		})
		if !errors.Is(err, round.want) {
			t.Fatalf("with room for %d entries: got %v, want %v", round.room, err, round.want)
		}
	}
	want := [][]byte{participant.DecisionsEntry(decisions[:1]), participant.DecisionsEntry(decisions[1:])}
	if !slices.EqualFunc(log, want, bytes.Equal) {
		t.Errorf("the log has %d entries, and not one for each commit in order", len(log))
	}
}
