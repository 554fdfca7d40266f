package raftfsm

import (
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

// A leader sends a snapshot in chunks, which the follower collects in a file, and then asks the follower
// to install it. Raft's main loop does nothing else, not even vote, while it reads a snapshot, so it must
// read from a local file and not from a sender that may die.

const (
	// incomingFile, in a replica's folder, collects the chunks.
	incomingFile = "incoming"
	chunkSize    = 256 << 10
)

// rateLimiter shares one rate among all the snapshots that a host sends.
type rateLimiter struct {
	rate int // bytes a second, or 0 for no limit

	mu       sync.Mutex
	nextSend time.Time
}

// reserve books the sending of some bytes, and returns how long to wait before sending them.
func (l *rateLimiter) reserve(bytes int) time.Duration {
	if l.rate == 0 {
		return 0
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	wait := max(0, time.Until(l.nextSend))
	cost := time.Duration(bytes) * time.Second / time.Duration(l.rate)
	l.nextSend = time.Now().Add(wait + cost)
	return wait
}

// InstallSnapshot sends a snapshot to a follower.
func (t *transport) InstallSnapshot(
	id raft.ServerID, _ raft.ServerAddress,
	request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, content io.Reader,
) error {
	to := memberOf(id)
	sum := crc32.NewIEEE()
	if err := t.sendChunks(id, request, io.TeeReader(content, sum)); err != nil {
		return err
	}
	message := installRequest{
		checksum:           uint64(sum.Sum32()),
		term:               request.Term,
		lastIndex:          request.LastLogIndex,
		lastTerm:           request.LastLogTerm,
		configurationIndex: request.ConfigurationIndex,
		size:               request.Size,
		configuration:      request.Configuration,
	}.encode(t.envelope(kindInstallSnapshot, to))
	// This is not retried, because the follower consumes its file. After a failure raft starts again.
	reply, err := t.call(to, message)
	*response = raft.InstallSnapshotResponse{Term: reply.term, Success: reply.ok}
	if reply.ok {
		t.recordReply(to, request.Term, request.LastLogIndex, request.LastLogIndex)
	}
	return err
}

func (t *transport) sendChunks(id raft.ServerID, request *raft.InstallSnapshotRequest, content io.Reader) error {
	to := memberOf(id)
	buffer := make([]byte, chunkSize)
	for offset := int64(0); offset < request.Size; offset += chunkSize {
		data := buffer[:min(chunkSize, request.Size-offset)]
		if _, err := io.ReadFull(content, data); err != nil {
			return err
		}
		syncx.Sleep(t.replica.ctx, t.replica.host.snapshotLimiter.reserve(len(data)))
		chunk := chunkRequest{term: request.Term, offset: offset, data: data}
		if _, err := t.callWithRetry(id, request.Term, chunk.encode(t.envelope(kindSnapshotChunk, to))); err != nil {
			return err
		}
		// The follower has matched nothing yet, but will need the entries that follow the snapshot.
		// If they were trimmed during a long transfer, it would need another snapshot at once.
		t.recordReply(to, request.Term, 0, request.LastLogIndex)
	}
	return nil
}

// receiveSnapshotChunk writes a chunk at its offset, so receiving it twice does no harm.
// Chunks of different snapshots can mix in the file, but then the checksum of the whole fails.
func (r *Replica) receiveSnapshotChunk(d *codec.Decoder) error {
	chunk, err := decodeChunkRequest(d)
	if err != nil {
		return err
	}
	if chunk.term < r.raft().CurrentTerm() {
		return ErrNotLeader
	}
	if r.host.Free() < 2*minFreeSpace {
		return ErrDiskFull
	}
	file, err := os.OpenFile(filepath.Join(r.snapshots.folder, incomingFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(chunk.data, chunk.offset)
	return errors.Join(err, file.Close())
}

// receiveSnapshot verifies the chunks that have arrived, and has raft install them.
func (r *Replica) receiveSnapshot(from Member, d *codec.Decoder) (raftReply, error) {
	m, err := decodeInstallRequest(d)
	if err != nil {
		return raftReply{}, err
	}
	r.receiving.Lock()
	defer r.receiving.Unlock()

	// Raft would install even a snapshot that the replica is already past,
	// and so drop later entries that a leader may have counted towards a commit.
	if r.hasEntry(m.lastIndex, m.lastTerm) {
		return raftReply{term: r.raft().CurrentTerm(), ok: true}, nil
	}

	path := filepath.Join(r.snapshots.folder, incomingFile)
	file, err := os.Open(path)
	if err != nil {
		return raftReply{}, err
	}
	defer file.Close()
	// The open file stays readable after it is unlinked, and later chunks go to a new one.
	if err := os.Remove(path); err != nil {
		return raftReply{}, err
	}
	sum := crc32.NewIEEE()
	_, err = io.CopyN(sum, file, m.size)
	if err != nil || uint64(sum.Sum32()) != m.checksum {
		return raftReply{}, fmt.Errorf("the snapshot arrived %w", ErrDamaged)
	}

	restored, err := r.admitSnapshot(io.NewSectionReader(file, 0, m.size))
	if err != nil {
		return raftReply{}, err
	}
	defer restored()

	// The log does not have the snapshot's last entry, so if it reaches that far, it has diverged.
	diverged := r.raft().LastIndex() >= m.lastIndex
	request := &raft.InstallSnapshotRequest{
		RPCHeader:          rpcHeader(from),
		SnapshotVersion:    raft.SnapshotVersionMax,
		Term:               m.term,
		LastLogIndex:       m.lastIndex,
		LastLogTerm:        m.lastTerm,
		ConfigurationIndex: m.configurationIndex,
		Size:               m.size,
		Configuration:      m.configuration,
	}
	reply, err := r.callRaft(r.viaMainLoop, request, io.NewSectionReader(file, 0, m.size))
	if reply.ok && diverged && r.ctx.Err() == nil {
		// Raft has deleted the diverged entries, but still caches the last one's index and term, and
		// would reject everything that follows the snapshot. Only a restart makes it read them again.
		err = r.restartRaft()
		if err != nil {
			r.host.fail(err)
		}
	}
	return reply, err
}

// hasEntry reports whether the replica holds a committed entry, in its snapshot or in its log.
// By Raft's log matching property it then holds all earlier entries too.
func (r *Replica) hasEntry(index, term uint64) bool {
	if r.snapshots.index.Load() >= index {
		return true
	}
	var entry raft.Log
	err := r.log.GetLog(index, &entry)
	return err == nil && entry.Term == term
}

// restartRaft replaces the raft instance. The caller holds r.receiving.
func (r *Replica) restartRaft() error {
	if err := r.raft().Shutdown().Error(); err != nil {
		return err
	}
	return r.startRaft()
}
