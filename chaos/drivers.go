package main

// This file is the model of conditional writes. A few points, the drivers, each have a counter and an owner. Clients
// race to raise the counters, and to claim and release the drivers, while moving them from shard to shard.
//
// The drivers share the movers' collection, and so its splits. They stay at the distant sites, where no answer to a
// query depends on them. So each driver's history can be checked by itself.

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/anishathalye/porcupine"

	"github.com/catchment/catchment/client"
)

// drivers is less than the number of dispatchers, so that most writes race with another.
const drivers = 3

func driverID(i int) string { return fmt.Sprint("d", i) }

func isDriver(id string) bool { return strings.HasPrefix(id, "d") }

// driver is the state of one driver. The zero value is one that is not there.
type driver struct {
	Exists bool
	X, Y   float64
	Count  int
	// Owner is the number of the claim that holds the driver, or 0 if it is free.
	Owner int
}

func observeDriver(p client.Point) driver {
	count, _ := p.Fields["count"].(float64)
	owner, _ := p.Fields["owner"].(float64)
	return driver{Exists: true, X: p.At[0], Y: p.At[1], Count: int(count), Owner: int(owner)}
}

// driverAction is a kind of operation on a driver.
type driverAction string

const (
	actionGet         driverAction = "get"
	actionPut         driverAction = "put"          // replaces the driver, with a plain write
	actionInsert      driverAction = "insert"       // adds the driver, if it is not there
	actionRaise       driverAction = "raise"        // moves the driver and sets its count, if that is lower
	actionClaim       driverAction = "claim"        // sets the owner, if there is none
	actionRelease     driverAction = "release"      // clears the owner, if it is the given one
	actionDelete      driverAction = "delete"       // deletes the driver, if it has the given owner
	actionDeleteWhere driverAction = "delete-where" // does the same by a query
	// Only couriers have these.
	actionAdd    driverAction = "add"    // moves it and keeps its count, or adds it; only adding counts as applied
	actionMark   driverAction = "mark"   // sets its count
	actionRemove driverAction = "remove" // deletes it
)

// driverInput is the request of an operation on a driver. Given holds whichever values the action needs.
type driverInput struct {
	Action driverAction
	Driver int
	Given  driver
}

// isConditional reports whether the operation is a write that may lose a race.
func (in driverInput) isConditional() bool {
	return !slices.Contains([]driverAction{actionGet, actionPut, actionAdd, actionMark, actionRemove}, in.Action)
}

// apply returns the state of a driver after a write, and whether the write's condition held.
func (in driverInput) apply(before driver) (after driver, applied bool) {
	after = before
	switch in.Action {
	case actionPut:
		return in.Given, true
	case actionAdd:
		return driver{Exists: true, X: in.Given.X, Y: in.Given.Y, Count: before.Count}, !before.Exists
	case actionMark:
		applied = before.Exists
		after.Count = in.Given.Count
	case actionRemove:
		return driver{}, before.Exists
	case actionInsert:
		applied = !before.Exists
		after = in.Given
	case actionRaise:
		applied = before.Exists && before.Count < in.Given.Count
		after.X = in.Given.X
		after.Y = in.Given.Y
		after.Count = in.Given.Count
	case actionClaim:
		applied = before.Exists && before.Owner == 0
		after.Owner = in.Given.Owner
	case actionRelease:
		applied = before.Exists && before.Owner == in.Given.Owner
		after.Owner = 0
	case actionDelete, actionDeleteWhere:
		applied = before.Exists && before.Owner == in.Given.Owner
		after = driver{}
	case actionGet:
	}
	if !applied {
		return before, false
	}
	return after, true
}

// driverModel returns the sequential specification: a read gives the driver's state, and a write is applied, and says
// so, exactly if its condition holds in that state.
func driverModel() porcupine.Model {
	return porcupine.Model{
		Partition: func(all []porcupine.Operation) [][]porcupine.Operation {
			byDriver := map[int][]porcupine.Operation{}
			for _, op := range all {
				i := op.Input.(driverInput).Driver
				byDriver[i] = append(byDriver[i], op)
			}
			return slices.Collect(maps.Values(byDriver))
		},
		Init: func() any { return driver{} },
		Step: func(before, given, got any) (bool, any) {
			in := given.(driverInput)
			out := got.(output)
			if in.Action == actionGet {
				return out.Driver == before, before
			}
			after, applied := in.apply(before.(driver))
			return out.Unknown || out.Applied == applied, after
		},
		DescribeOperation: func(in, out any) string { return fmt.Sprintf("%+v → %+v", in, out) },
	}
}
