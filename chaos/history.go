package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"
)

// checkLimit is how long Porcupine may take.
const checkLimit = 2 * time.Minute

// errWrong says that no order of the operations explains what the clients saw.
var errWrong = errors.New("the history is not linearizable")

// input is the request of an operation. A write has one mover,
// because a request with several points is atomic only point by point.
type input struct {
	Kind  string    // "write", "nearest", "reverse", or "all" for a read of every mover
	Mover int       `json:",omitempty"`
	Value value     `json:",omitzero"`
	At    []float64 `json:",omitempty"`
	ID    string    `json:",omitempty"`
	K     int       `json:",omitempty"`
}

// output is the reply to an operation. Unknown marks a write whose outcome is unknown.
type output struct {
	Hits []observedPoint `json:",omitempty"`
	// Driver is what a read of a driver gave, and Applied says whether a write to one took effect.
	Driver  driver `json:",omitzero"`
	Applied bool   `json:",omitempty"`
	Unknown bool   `json:",omitempty"`
}

// history is what the clients did and saw.
type history struct {
	start time.Time

	mu         sync.Mutex
	operations []porcupine.Operation
	refused    int
}

func (h *history) now() int64 { return int64(time.Since(h.start)) }

// record adds an operation that has just ended. A write of unknown outcome never
// ends: it may take effect at any later time.
func (h *history) record(client int, call int64, in any, out output) {
	end := h.now()
	if out.Unknown {
		end = math.MaxInt64
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, porcupine.Operation{
		ClientId: client,
		Input:    in,
		Call:     call,
		Output:   out,
		Return:   end,
	})
}

// countRefused counts a call that failed.
func (h *history) countRefused() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.refused++
}

func (h *history) stats() stats {
	t := newStats()
	t.operations = len(h.operations)
	t.refused = h.refused
	for _, op := range h.operations {
		if op.Output.(output).Unknown {
			t.unknown++
			continue
		}
		if in, ok := op.Input.(driverInput); ok && in.isConditional() {
			t.conditional++
			if !op.Output.(output).Applied {
				t.lostRaces++
			}
		}
	}
	return t
}

// model returns the sequential specification: a write sets one mover, and a read equals brute force.
func model(w world) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return state{} },
		Step: func(before, given, got any) (bool, any) {
			s := before.(state) // a copy, since a state is an array
			in := given.(input)
			if in.Kind == "write" {
				s[in.Mover] = in.Value
				return true, s
			}
			hits := got.(output).Hits
			// Most of the orders that Porcupine tries fail this test, which is far quicker than brute force.
			misplaced := func(h observedPoint) bool { return h.Write != 0 && !slices.Contains(s[:], h.value) }
			return !slices.ContainsFunc(hits, misplaced) && slices.Equal(hits, w.answer(s, in)), before
		},
		DescribeOperation: func(in, out any) string { return fmt.Sprintf("%v → %v", in, out) },
	}
}

// check tests whether the history is linearizable. If not, it leaves it and a visualization in a folder, under a name.
func (h *history) check(spec porcupine.Model, folder, name string) error {
	// A write of unknown outcome is given an end after every other operation.
	operations := slices.Clone(h.operations)
	end := h.now()
	for i := range operations {
		operations[i].Return = min(operations[i].Return, end)
	}

	// The verbose check is slower, so it runs only if a short plain one does not pass.
	result := porcupine.CheckOperationsTimeout(spec, operations, checkLimit/8)
	if result == porcupine.Ok {
		return nil
	}
	result, info := porcupine.CheckOperationsVerbose(spec, operations, checkLimit)
	if result == porcupine.Ok {
		return nil
	}
	err := errWrong
	if result == porcupine.Unknown {
		err = errors.New("the check of the history timed out")
	}
	text, _ := json.MarshalIndent(operations, "", " ")
	writeErr := os.WriteFile(filepath.Join(folder, name+".json"), text, 0o600)
	drawErr := porcupine.VisualizePath(spec, info, filepath.Join(folder, name+".html"))
	return errors.Join(fmt.Errorf("%s.json: %w", name, err), writeErr, drawErr)
}
