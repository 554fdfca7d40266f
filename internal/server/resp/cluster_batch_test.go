package resp_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// agreeUnderBatching sends commands on many connections at once, so that the servers batch them. The members lie on
// both sides of the borders of the key "sharded", so some searches need a second shard.
func agreeUnderBatching(t *testing.T, addresses ...string) {
	const connections, rounds = 24, 20
	sessions := make([]session, connections)
	for i := range sessions {
		sessions[i] = dial(t, addresses[i%len(addresses)])
		if i%3 == 0 {
			sessions[i].do("READONLY")
		}
	}
	random := rand.New(rand.NewPCG(6, 6))
	place := func() []float64 { return []float64{11 + 4*random.Float64(), 36 + 4*random.Float64()} }
	// exchange sends a command on every connection before it reads any reply.
	exchange := func(next func(i int) (command []string, want string)) {
		var replies sync.WaitGroup
		for i, s := range sessions {
			command, want := next(i)
			replies.Go(func() {
				if got := s.do(command...).String(); got != want {
					t.Errorf("%v\n got %s\nwant %s", command, got, want)
				}
			})
		}
		replies.Wait()
	}

	truth := oracleOf(t, sessions[1], "sharded")
	for range rounds {
		exchange(func(i int) ([]string, string) {
			member, at := fmt.Sprint("batched", i, "-", random.IntN(5)), place()
			want := "1"
			if truth.Places[member] != nil {
				want = "0"
			}
			truth.Places[member] = at
			return []string{"GEOADD", "sharded", fmt.Sprint(at[0]), fmt.Sprint(at[1]), member}, want
		})
		// A write that changes nothing brings each READONLY connection up to date.
		exchange(func(int) ([]string, string) { return []string{"GEOADD", "sharded", "XX", "0", "0", "nobody"}, "0" })
		exchange(func(int) ([]string, string) {
			q := spatial.Query{At: place(), K: 1 + random.IntN(30)}
			return nearestCommand(q), fmt.Sprint(truth.Nearest(q))
		})
	}
}

// deleteUnderWrites deletes a key a few times while many connections add to it. No command may fail.
func deleteUnderWrites(t *testing.T, addresses ...string) {
	var added atomic.Int64
	var stopped atomic.Bool
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stopped.Store(true)
	for i := range 12 {
		s := dial(t, addresses[i%len(addresses)])
		writers.Go(func() {
			for !stopped.Load() {
				if got := s.do("GEOADD", "refilled", "1", "2", fmt.Sprint(added.Add(1))).String(); got != "1" {
					t.Errorf("a new member gave %s", got)
				}
			}
		})
	}
	s := dial(t, addresses[0])
	for range 4 {
		enough := added.Load() + 200
		check(t, syncx.Poll(t.Context(), time.Millisecond, func() bool { return added.Load() >= enough }))
		s.script(`DEL refilled => 1`)
	}
}

func nearestCommand(q spatial.Query) []string {
	return []string{
		"GEONEAREST", "sharded", "FROMLONLAT", fmt.Sprint(q.At[0]), fmt.Sprint(q.At[1]), "COUNT", fmt.Sprint(q.K),
	}
}

// oracleOf returns the members of a key.
func oracleOf(t *testing.T, s session, key string) oracle.Collection {
	truth := oracle.New(geo)
	for _, hit := range s.do("GEORADIUS", key, "0", "0", "inf", "m", "WITHCOORD").Items {
		at := make([]float64, 2)
		_, err := fmt.Sscan(hit.Items[1].Items[0].Text+" "+hit.Items[1].Items[1].Text, &at[0], &at[1])
		check(t, err)
		truth.Places[hit.Items[0].Text] = at
	}
	return truth
}
