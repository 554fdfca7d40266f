package participant_test

import (
	"bytes"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
)

// The rules that a ledger keeps are tested in package commit. A ledger that takes any
// bytes must either go on to write a snapshot that can be read, or stop serving.
func FuzzEntriesAndSnapshots(f *testing.F) {
	attempt := catalog.Attempt{Group: 1, Term: 1, Seq: 1}
	stage := directory.Change{Time: 1}.Encode(participant.PrepareEntry(nil, attempt))
	f.Add(stage, participant.DecisionsEntry([]catalog.Decision{{Version: 2, Attempt: attempt}}))
	f.Add([]byte{99}, stage)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		l, twin := participant.New(1, directory.New(1)), participant.New(1, directory.New(1))
		_ = twin.Restore(bytes.NewReader(first))
		refused := l.Apply(1, first) != nil || l.Apply(2, second) != nil
		var snapshot bytes.Buffer
		if written, read := l.Snapshot()(&snapshot), l.Read(t.Context(), 0, func() error { return nil }); refused != (written != nil) || refused != (read != nil) {
			t.Fatalf("refused is %v, yet a snapshot gives %v and a read %v", refused, written, read)
		}
		if !refused && (twin.Restore(&snapshot) != nil || twin.Prepared() != l.Prepared() || twin.AppliedVersion() != l.AppliedVersion()) {
			t.Error("its snapshot differs")
		}
	})
}
