package resp_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/server/resp"
	"github.com/catchment/catchment/internal/syncx"
)

// searchTogether has some connections each search for a member of its own, all in one batch, and checks their replies.
// The connection i has written its member at version i+1, and all are READONLY. It returns the batch's requests.
func searchTogether(t *testing.T, connections int, before func(*fake) error) []resp.ReadRequest {
	f := new(fake)
	// With no batch allowed to start by itself, one starts only when it is full.
	limits := syncx.BatchLimits{Items: connections, Wait: time.Hour, Slow: time.Hour}
	_, address := serveFake(t, f, resp.Config{SearchBatches: limits})
	sessions := make([]session, connections)
	for i := range sessions {
		sessions[i] = dial(t, address)
		sessions[i].do("GEOADD", "k", strconv.Itoa(i), "0", strconv.Itoa(i))
		sessions[i].do("READONLY")
	}
	f.Lock()
	f.before = func(*resp.WriteRequest) error { return before(f) }
	f.Unlock()

	for i, s := range sessions {
		s.send(encode("GEOSEARCH", "k", "FROMLONLAT", strconv.Itoa(i), "0", "BYRADIUS", "50", "km", "ASC", "COUNT", "2"))
	}
	for i, s := range sessions {
		if got := s.receive().String(); got != "["+strconv.Itoa(i)+"]" {
			t.Errorf("connection %d got %s", i, got)
		}
	}
	f.Lock()
	defer f.Unlock()
	return slices.Clone(f.reads)
}

func TestSearchesOfSeparateConnectionsShareARound(t *testing.T) {
	reads := searchTogether(t, 5, func(*fake) error { return nil })
	if len(reads) != 1 || !reads[0].Stale || reads[0].MinVersion != 5 {
		t.Errorf("the reads were %+v; want one that sees the writes of all five", reads)
	}
}

func TestEachSearchOfAFailedBatchIsJudgedByItself(t *testing.T) {
	reads := searchTogether(t, 3, func(f *fake) error {
		if len(f.reads) == 1 {
			return status.Error(codes.ResourceExhausted, "there is no memory for the answer")
		}
		return nil
	})
	if len(reads) != 1+3 {
		t.Errorf("the reads were %+v", reads)
	}
}

// addTogether has a connection for each member send a GEOADD of it, all in one batch, and returns their replies.
// Only the member "old" exists beforehand.
func addTogether(t *testing.T, f *fake, before func(*resp.WriteRequest) error, members ...string) (replies []string) {
	limits := syncx.BatchLimits{Items: len(members), Wait: time.Hour, Slow: time.Hour}
	_, address := serveFake(t, f, resp.Config{WriteBatches: limits})
	dial(t, address).script(`GEOADD k 0 0 old 0 0 other => 2`)
	f.Lock()
	f.writes = nil
	f.before = before
	f.Unlock()

	var sessions []session
	for _, member := range members {
		s := dial(t, address)
		s.send(encode("GEOADD", "k", "1", "1", member))
		sessions = append(sessions, s)
	}
	for _, s := range sessions {
		word, _, _ := strings.Cut(s.receive().String(), " ")
		replies = append(replies, word)
	}
	return replies
}

func TestWritesOfSeparateConnectionsShareACall(t *testing.T) {
	f := new(fake)
	replies := addTogether(t, f, nil, "a", "old", "b")
	f.Lock()
	defer f.Unlock()
	if !slices.Equal(replies, []string{"1", "0", "1"}) || f.writeBatches != 1 || len(f.writes) != 3 {
		t.Errorf("the replies were %v, from %d batches and %d writes", replies, f.writeBatches, len(f.writes))
	}
}

func TestAWriteThatItsBatchDoesNotAnswerIsRetriedAlone(t *testing.T) {
	// A second application of "lost" would count no new member.
	f := &fake{losesReplyTo: []string{"lost"}}
	failOne := func(r *resp.WriteRequest) error {
		if r.Entries[0].GetId() == "down" {
			return status.Error(codes.Unavailable, "its shard is down")
		}
		return nil
	}
	replies := addTogether(t, f, failOne, "a", "lost", "down", "old")
	if want := []string{"1", "1", "-UNKNOWN", "0"}; !slices.Equal(replies, want) {
		t.Errorf("the replies were %v, want %v", replies, want)
	}
}
