package raftfsm

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// incomingFile gathers a snapshot. Raft stops voting while it reads one, so it
	// must not read from a sender that may die.
	incomingFile = "incoming"
	partSize     = 256 << 10
)

// throttle shares a rate among its users.
type throttle struct {
	rate int // bytes a second
	mu   sync.Mutex
	free time.Time
}

// delay returns how long to wait before sending so many bytes.
func (t *throttle) delay(bytes int) time.Duration {
	if t.rate == 0 {
		return 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	wait := max(0, time.Until(t.free))
	t.free = time.Now().Add(wait + time.Duration(bytes)*time.Second/time.Duration(t.rate))
	return wait
}

func (t *transport) InstallSnapshot(id raft.ServerID, _ raft.ServerAddress, request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, content io.Reader) error {
	to, r := memberOf(id), t.replica
	sum, buffer := crc32.NewIEEE(), make([]byte, partSize)
	for offset := int64(0); offset < request.Size; offset += partSize {
		part := buffer[:min(partSize, request.Size-offset)]
		if _, err := io.ReadFull(io.TeeReader(content, sum), part); err != nil {
			return err
		}
		syncx.Sleep(r.ctx, r.host.throttle.delay(len(part)))
		e := t.message(snapshotPart, to, len(part))
		e.Uint(request.Term)
		e.Uint(uint64(offset))
		e.Bytes(part)
		if _, err := t.persist(id, request.Term, e); err != nil {
			return err
		}
		t.note(to, request.Term, 0, request.LastLogIndex)
	}
	e := t.message(installSnapshot, to, len(request.Configuration))
	for _, n := range []uint64{uint64(sum.Sum32()), request.Term, request.LastLogIndex, request.LastLogTerm, request.ConfigurationIndex, uint64(request.Size)} {
		e.Uint(n)
	}
	e.Bytes(request.Configuration)
	got, err := t.exchange(to, e)
	if *response = (raft.InstallSnapshotResponse{Term: got.term, Success: got.ok}); got.ok {
		t.note(to, request.Term, request.LastLogIndex, request.LastLogIndex)
	}
	return err
}

func (r *Replica) receivePart(d *codec.Decoder) error {
	term, offset, part := d.Uint(), int64(d.Uint()), d.Bytes()
	switch {
	case d.End() != nil:
		return codec.ErrMalformed
	case term < r.raft().CurrentTerm():
		return ErrNotLeader
	case r.host.Free() < 2*floor:
		return ErrDiskFull
	}
	file, err := os.OpenFile(filepath.Join(r.snapshots.folder, incomingFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(part, offset)
	return errors.Join(err, file.Close())
}

func (r *Replica) receiveSnapshot(from Member, d *codec.Decoder) (reply, error) {
	want := d.Uint()
	request := &raft.InstallSnapshotRequest{
		RPCHeader: header(from), SnapshotVersion: raft.SnapshotVersionMax, Term: d.Uint(), LastLogIndex: d.Uint(), LastLogTerm: d.Uint(),
		ConfigurationIndex: d.Uint(), Size: int64(d.Uint()), Configuration: d.Bytes(),
	}
	if err := d.End(); err != nil {
		return reply{}, err
	}
	r.receiving.Lock()
	defer r.receiving.Unlock()
	// Raft would go back to the snapshot, and drop later entries that a leader may have counted on.
	var own raft.Log
	if r.snapshots.index.Load() >= request.LastLogIndex || r.log.GetLog(request.LastLogIndex, &own) == nil && own.Term == request.LastLogTerm {
		return reply{term: r.raft().CurrentTerm(), ok: true}, nil
	}
	path := filepath.Join(r.snapshots.folder, incomingFile)
	file, err := os.Open(path)
	if err != nil {
		return reply{}, err
	}
	defer file.Close()
	if err := os.Remove(path); err != nil {
		return reply{}, err
	}
	sum := crc32.NewIEEE()
	if _, err := io.CopyN(sum, file, request.Size); err != nil || uint64(sum.Sum32()) != want {
		return reply{}, fmt.Errorf("the snapshot arrived %w", ErrDamaged)
	}
	overlaps := r.raft().LastIndex() >= request.LastLogIndex
	got, err := r.deliver(r.enqueue, request, io.NewSectionReader(file, 0, request.Size))
	if got.ok && overlaps && r.ctx.Err() == nil {
		// Raft has deleted a dead end of its log, but goes on believing that it has
		// those entries, and would refuse all that follows the snapshot.
		if err = cmp.Or(r.raft().Shutdown().Error(), r.boot()); err != nil {
			r.host.fail(err)
		}
	}
	return got, err
}
