package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

// write moves one or two movers, or deletes one, and records that in the history.
func (w *workload) write(ctx context.Context, id int, r *rand.Rand) {
	var points []client.Point
	var inputs []input
	deleting := r.IntN(6) == 0
	for _, mover := range r.Perm(movers)[:1+r.IntN(2)] {
		at := place(r)
		write := int(w.writes.Add(1)) // makes every written value unique
		points = append(points, client.Point{ID: moverID(mover), At: at, Fields: map[string]any{"write": write}})
		inputs = append(inputs, input{Kind: "write", Mover: mover, Value: value{X: at[0], Y: at[1], Write: write}})
	}

	timeout := time.Duration(r.Int64N(int64(5 * time.Millisecond)))
	giveUpEarly := false
	if r.IntN(100) == 0 {
		giveUpEarly = w.abandoned.Add(1) <= maxAbandonedWrites
	}
	if giveUpEarly {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
		points = points[:1]
		inputs = inputs[:1]
	}

	c := w.writerClient(id, r).Collection(collection)
	call := w.history.now()
	var err error
	if deleting {
		inputs = []input{{Kind: "write", Mover: inputs[0].Mover}}
		err = c.Delete(ctx, points[0].ID)
	} else {
		err = c.Put(ctx, points...)
	}
	if err != nil {
		w.handleError(err)
	} else if !deleting {
		w.lastWrite.Store(max(call, w.lastWrite.Load()))
	}
	// A write that was definitely refused is not part of the history.
	for _, in := range inputs {
		if err == nil || errors.Is(err, client.ErrOutcomeUnknown) {
			w.history.record(id, call, in, output{Unknown: err != nil})
		}
	}
}

// read makes a random read. Some are from a mover, and some repeat a watched query.
func (w *workload) read(ctx context.Context, id int, r *rand.Rand) {
	kinds := []string{"nearest", "nearest", "reverse", "reverse", "all"}
	in := input{Kind: kinds[r.IntN(len(kinds))], At: place(r), K: 1 + r.IntN(maxK)}
	mover := moverID(r.IntN(movers))
	if r.IntN(5) == 0 {
		in.At = nil
		in.ID = mover
	} else if r.IntN(4) == 0 {
		in = w.watched[r.IntN(len(w.watched))].input
	}
	// Two readers each keep to one coordinator, and the others pick a node for each read.
	through, timeout := w.clients[1+id%2], readTimeout
	if id >= writers+len(coordinators) {
		through, timeout = w.nodeClients[1+r.IntN(len(w.nodeClients)-1)], nodeReadTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if r.IntN(12) == 0 {
		w.readTogether(ctx, id, through.Collection(collection), r)
	} else if err := w.runRead(ctx, id, through.Collection(collection), in); err != nil {
		w.handleError(err)
	}
}

// readTogether sends one member several queries at once, each in a call of its own, so that the member batches them.
// It records only one, because each further read that overlaps would double the checker's work.
func (w *workload) readTogether(ctx context.Context, id int, c *client.Collection, r *rand.Rand) {
	inputs := make([]input, 4)
	for i := range inputs {
		inputs[i] = input{Kind: "nearest", At: place(r), K: 1 + r.IntN(maxK)}
	}
	recorded := r.IntN(len(inputs))
	syncx.ForEach(len(inputs), func(i int) {
		call := w.history.now()
		// The client never batches a query for a page.
		answer, _, err := c.NearestPage(ctx, client.Query{At: inputs[i].At, K: inputs[i].K}, "")
		if err != nil {
			w.handleError(err)
		} else if i == recorded {
			w.recordRead(id, call, inputs[i], answer, nil)
		}
	})
}

func moverIDs() (ids []string) {
	for i := range movers {
		ids = append(ids, moverID(i))
	}
	return ids
}

// runRead makes a read, and records it if it succeeds.
func (w *workload) runRead(ctx context.Context, id int, c *client.Collection, in input) (err error) {
	var points []client.Point
	var answer client.Answer
	q := client.Query{At: in.At, ID: in.ID, K: in.K}
	call := w.history.now()
	switch in.Kind {
	case "nearest":
		answer, err = c.Nearest(ctx, q)
	case "reverse":
		answer, err = c.Reverse(ctx, q)
	default:
		points, err = c.Get(ctx, moverIDs()...)
	}
	// A query from a deleted mover is recorded as an empty answer, which the model expects.
	fromDeleted := in.ID != "" && in.Kind != "all" && errors.Is(err, client.ErrNotFound)
	if err != nil && !fromDeleted {
		return err
	}
	w.recordRead(id, call, in, answer, points)
	return nil
}

// recordRead records a read that began at the time call, and has just returned an answer or some points.
func (w *workload) recordRead(id int, call int64, in input, answer client.Answer, points []client.Point) {
	for _, s := range w.watched {
		if s.Kind == in.Kind && s.K == in.K && slices.Equal(s.At, in.At) {
			s.recordStrict(answer)
		}
	}
	var out output
	for _, h := range answer.Hits {
		points = append(points, h.Point)
	}
	for _, p := range points {
		out.Hits = append(out.Hits, observe(p))
	}
	w.history.record(id, call, in, out)
	w.lastRead.Store(max(call, w.lastRead.Load()))
}
