package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/catchment/catchment/client"
)

// dispatchers is how many clients race to change the drivers.
const dispatchers = 4

// dispatch reads a driver, and then changes it on condition that what it read still holds.
func (w *workload) dispatch(ctx context.Context, id int, r *rand.Rand) {
	c := w.writerClient(id, r).Collection(collection)
	number := r.IntN(drivers)
	readCtx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	seen, err := readDriver(readCtx, w.driverHistory, id, c, number)
	if err != nil {
		w.handleError(err)
		return
	}
	in := w.nextChange(r, number, seen)

	// A few writes give up so soon that their outcome is unknown.
	timeout := time.Duration(r.Int64N(int64(5 * time.Millisecond)))
	if r.IntN(50) == 0 && w.abandonedChanges.Add(1) <= maxAbandonedWrites {
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	call := w.driverHistory.now()
	applied, err := changeDriver(ctx, c, in)
	if err != nil {
		w.handleError(err)
	}
	// A write that was definitely refused is not part of the history.
	if err == nil || errors.Is(err, client.ErrOutcomeUnknown) {
		w.driverHistory.record(id, call, in, output{Applied: applied, Unknown: err != nil})
	}
}

// readDriver reads a driver, and records that if it succeeds.
func readDriver(ctx context.Context, h *history, id int, c *client.Collection, number int) (seen driver, err error) {
	call := h.now()
	found, err := c.Get(ctx, driverID(number))
	if err != nil {
		return driver{}, err
	}
	if len(found) > 0 {
		seen = observeDriver(found[0])
	}
	h.record(id, call, driverInput{Action: actionGet, Driver: number}, output{Driver: seen})
	return seen, nil
}

// nextChange picks a write that will be applied, unless another client changes the driver first.
func (w *workload) nextChange(r *rand.Rand, number int, seen driver) driverInput {
	// Each site is in a shard of its own, so three moves in four change the shard.
	at := site(r.IntN(fillerSites))
	in := driverInput{Driver: number, Given: driver{Exists: true, X: at[0], Y: at[1]}}
	percent := r.IntN(100)
	switch {
	case !seen.Exists:
		in.Action = actionInsert
	case percent < 3:
		in.Action = actionPut
	case percent < 50:
		in.Action = actionRaise
		in.Given.Count = seen.Count + 1
	case seen.Owner == 0:
		in.Action = actionClaim
		in.Given = driver{Owner: int(w.writes.Add(1))}
	case percent < 90:
		in.Action = actionRelease
		in.Given = driver{Owner: seen.Owner}
	case percent < 95:
		in.Action = actionDelete
		in.Given = driver{Owner: seen.Owner}
	default:
		in.Action = actionDeleteWhere
		in.Given = driver{Owner: seen.Owner}
	}
	return in
}

// changeDriver makes a write, and reports whether the cluster says that it was applied.
func changeDriver(ctx context.Context, c *client.Collection, in driverInput) (applied bool, err error) {
	id := driverID(in.Driver)
	at := []float64{in.Given.X, in.Given.Y}
	whole := client.Point{ID: id, At: at, Fields: map[string]any{"count": in.Given.Count, "owner": in.Given.Owner}}
	hasOwner := fmt.Sprint("owner == ", in.Given.Owner)
	update := func(options client.UpdateOptions, entry client.Point) (bool, error) {
		result, err := c.Update(ctx, options, entry)
		return result.Inserted+result.Changed == 1, err
	}

	switch in.Action {
	case actionPut:
		return true, c.Put(ctx, whole)
	case actionInsert:
		return update(client.UpdateOptions{Upsert: true, If: "false"}, whole)
	case actionRaise:
		entry := client.Point{ID: id, At: at, Fields: map[string]any{"count": in.Given.Count}}
		return update(client.UpdateOptions{If: "count < new.count"}, entry)
	case actionClaim:
		entry := client.Point{ID: id, Fields: map[string]any{"owner": in.Given.Owner}}
		return update(client.UpdateOptions{If: "owner == 0"}, entry)
	case actionRelease:
		return update(client.UpdateOptions{If: hasOwner}, client.Point{ID: id, Fields: map[string]any{"owner": 0}})
	case actionDelete:
		deleted, err := c.DeleteIf(ctx, hasOwner, id)
		return deleted == 1, err
	case actionDeleteWhere:
		// An owner's number is unique, so the filter matches at most this driver.
		deleted, err := c.DeleteWhere(ctx, client.Query{Filter: hasOwner})
		return deleted == 1, err
	default:
		return false, fmt.Errorf("%s is not a write", in.Action)
	}
}
