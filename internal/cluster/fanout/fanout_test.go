package fanout

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// hosts answers each query with its K. A shared call gets through so many parts, and then gives err.
type hosts struct {
	Shards
	layout  *partition.Map
	through int
	err     error
	calls   atomic.Int64
}

func (h *hosts) Map() *partition.Map { return h.layout }
func (*hosts) Host(i int) string     { return fmt.Sprint(i % 2) }

func echo(asks []shard.Ask) (answers []shard.Answer) {
	for _, ask := range asks {
		answers = append(answers, shard.Answer{Count: ask.K})
	}
	return answers
}

func (h *hosts) Ask(_ context.Context, _ int, asks []shard.Ask) ([]shard.Answer, error) {
	h.calls.Add(1)
	return echo(asks), nil
}

func (h *hosts) AskHost(_ context.Context, host string, parts []Part) (all [][]shard.Answer, err error) {
	h.calls.Add(1)
	for _, p := range parts[:h.through] {
		if h.Host(p.Shard) == host {
			all = append(all, echo(p.Asks))
		}
	}
	return all, h.err
}

func TestShardsOnOneHostShareACall(t *testing.T) {
	line, _ := spatial.NewSpace(spatial.L2, 1)
	var asks []shard.Ask
	sample := partition.Sample{Share: 1}
	for i := range 64 {
		at := []float64{float64(i*5%64) + 64}
		asks, sample.Places = append(asks, shard.Ask{At: at, K: i}), append(sample.Places, at)
	}
	layout := partition.Plan(line, sample, 8)
	for _, c := range []struct {
		through       int
		err           error
		calls, failed int
	}{{4, nil, 2, 0}, {1, nil, 8, 0}, {0, nil, 10, 0}, {3, errors.New("busy"), 2, 16}} {
		h, failed := &hosts{layout: layout, through: c.through, err: c.err}, 0
		for i, reply := range AskOwners(t.Context(), h, asks) {
			if reply.Err != nil {
				failed++
			} else if reply.Count != i || reply.Shard != layout.Owner(asks[i].At) {
				t.Errorf("%+v: query %d got %+v", c, i, reply)
			}
		}
		if calls := int(h.calls.Load()); calls != c.calls || failed != c.failed {
			t.Errorf("%+v: %d calls, and %d failed", c, calls, failed)
		}
	}
}
