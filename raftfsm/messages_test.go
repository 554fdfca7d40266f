package raftfsm

import (
	"bytes"
	"context"
	"reflect"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// checkRequest checks that a request is encoded as exactly the given kind and body, and decodes to itself.
func checkRequest[T interface{ encode(envelope) []byte }](
	t *testing.T, kind messageKind, request T, decode func(*codec.Decoder) (T, error), wantKind byte, wantBody ...byte,
) {
	t.Helper()
	header := envelope{kind: kind, to: ReplicaID{Group: 21, Since: 22}, from: Member{Node: "n", Since: 23}}
	want := slices.Concat([]byte{wantKind, 21, 22, 1, 'n', 23}, wantBody)
	if got := request.encode(header); !bytes.Equal(got, want) {
		t.Errorf("%+v is encoded as %v, not %v", request, got, want)
	}
	d := codec.NewDecoder(want)
	gotHeader := decodeEnvelope(d)
	got, err := decode(d)
	if err != nil || gotHeader != header || !reflect.DeepEqual(got, request) {
		t.Errorf("%v is decoded as %+v and %+v: %v", want, gotHeader, got, err)
	}
}

// Members of different releases exchange these bytes during an upgrade, so they must never change.
func TestRequestsKeepTheirEncoding(t *testing.T) {
	entry := &raft.Log{Index: 3, Term: 7, Type: raft.LogConfiguration, Data: []byte("x")}
	entries := appendRequest{term: 1, prevIndex: 2, prevTerm: 3, commitIndex: 4, entries: []*raft.Log{entry}}
	checkRequest(t, kindAppendEntries, entries, decodeAppendRequest, 2, 1, 2, 3, 4, 1, 1, 7, 5, 1, 'x')

	vote := voteRequest{term: 2, lastIndex: 3, lastTerm: 4, leadershipTransfer: true}
	checkRequest(t, kindVote, vote, decodeVoteRequest, 3, 2, 3, 4, 1)
	checkRequest(t, kindPreVote, vote, decodeVoteRequest, 4, 2, 3, 4, 1)
	checkRequest(t, kindTimeoutNow, vote, decodeVoteRequest, 5, 2, 3, 4, 1)

	chunk := chunkRequest{term: 2, offset: 3, data: []byte("x")}
	checkRequest(t, kindSnapshotChunk, chunk, decodeChunkRequest, 6, 2, 3, 1, 'x')

	install := installRequest{
		checksum: 1, term: 2, lastIndex: 3, lastTerm: 4, configurationIndex: 5, size: 6, configuration: []byte("x"),
	}
	checkRequest(t, kindInstallSnapshot, install, decodeInstallRequest, 7, 1, 2, 3, 4, 5, 6, 1, 'x')
}

func TestRepliesKeepTheirEncoding(t *testing.T) {
	reply := raftReply{term: 2, index: 3, ok: true}
	encoded := []byte{2, 3, 1, 0}
	decoded, err := decodeRaftReply(encoded)
	if err != nil || decoded != reply || !bytes.Equal(reply.encode(), encoded) {
		t.Errorf("encoded as %v, and decoded as %+v: %v", reply.encode(), decoded, err)
	}
	term, err := decodeTermReply([]byte{9})
	if err != nil || term.term != 9 || !bytes.Equal(term.encode(), []byte{9}) {
		t.Errorf("encoded as %v, and decoded as %+v: %v", term.encode(), term, err)
	}
}

// FuzzHandle gives a replica malformed messages, which must be rejected before they reach raft.
func FuzzHandle(f *testing.F) {
	n := &testNode{cluster: new(testCluster), dir: f.TempDir()}
	h, err := n.open()
	check(f, err)
	defer h.Close()
	r, err := h.Start(ReplicaID{Group: 1}, new(listMachine), nil)
	check(f, err)
	for kind := kindTerm; kind <= kindInstallSnapshot+1; kind++ {
		f.Add(int(kind), []byte{1, 0, 0, 0, 1, 1, 1, 0, 2, 'h', 'i'})
	}
	f.Fuzz(func(t *testing.T, number int, body []byte) {
		kind := messageKind(number & 7)
		// An unfinished varint at the end makes the message malformed,
		// unless a longer body happens to claim those bytes as an entry's data.
		unfinished := bytes.Repeat([]byte{0xff}, 11+len(body))
		message := slices.Concat(r.transport.envelope(kind, r.self).encode(0), body, unfinished)
		lastIndex := r.raft().LastIndex()
		_, err := h.Handle(context.Background(), message)
		if err == nil && kind == kindVote {
			t.Errorf("the vote request %x was accepted", message)
		}
		if r.raft().LastIndex() > lastIndex && len(body) < 8 {
			t.Errorf("the message %x changed the log", message)
		}
	})
}
