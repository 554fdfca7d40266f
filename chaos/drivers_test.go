package main

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

func TestTheCheckerJudgesRacesOnADriver(t *testing.T) {
	free := driver{Exists: true}
	// All of these operations run at the same time, after the driver is inserted.
	racing := func(action driverAction, given driver, out output) porcupine.Operation {
		op := porcupine.Operation{Input: driverInput{Action: action, Given: given}, Output: out, Call: 2, Return: 3}
		if out.Unknown {
			op.Return = math.MaxInt64
		}
		return op
	}
	thenReads := func(seen driver) porcupine.Operation {
		return porcupine.Operation{Input: driverInput{Action: actionGet}, Output: output{Driver: seen}, Call: 4, Return: 5}
	}
	won := output{Applied: true}
	lost := output{}

	for _, c := range []struct {
		name       string
		operations []porcupine.Operation
		want       error
	}{
		{name: "one claim wins", operations: []porcupine.Operation{
			racing(actionClaim, driver{Owner: 1}, lost),
			racing(actionClaim, driver{Owner: 2}, won),
			thenReads(driver{Exists: true, Owner: 2}),
		}},
		{name: "a claim loses to one of unknown outcome", operations: []porcupine.Operation{
			racing(actionClaim, driver{Owner: 1}, lost),
			racing(actionClaim, driver{Owner: 2}, output{Unknown: true}),
		}},
		{name: "both claims win", want: errWrong, operations: []porcupine.Operation{
			racing(actionClaim, driver{Owner: 1}, won),
			racing(actionClaim, driver{Owner: 2}, won),
		}},
		{name: "neither claim wins", want: errWrong, operations: []porcupine.Operation{
			racing(actionClaim, driver{Owner: 1}, lost),
			racing(actionClaim, driver{Owner: 2}, lost),
		}},
		{name: "two increments count as one", want: errWrong, operations: []porcupine.Operation{
			racing(actionRaise, driver{Count: 1}, won),
			racing(actionRaise, driver{Count: 1}, won),
		}},
		{name: "an increment erases a claim", want: errWrong, operations: []porcupine.Operation{
			racing(actionClaim, driver{Owner: 1}, won),
			racing(actionRaise, driver{Count: 1}, won),
			thenReads(driver{Exists: true, Count: 1}),
		}},
	} {
		insert := porcupine.Operation{Input: driverInput{Action: actionInsert, Given: free}, Output: won, Return: 1}
		h := history{start: time.Now().Add(-time.Second), operations: append(c.operations, insert)}
		if err := h.check(driverModel(), t.TempDir(), "drivers"); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}
