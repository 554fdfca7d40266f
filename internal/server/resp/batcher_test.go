package resp_test

import (
	"slices"
	"strconv"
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
	_, address := serveFake(t, f, resp.Config{Batches: limits})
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
