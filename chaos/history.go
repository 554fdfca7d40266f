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

// errWrong is a history that no order of its operations explains.
var errWrong = errors.New("the history is not linearizable")

// input is an operation. A write is of one mover: a request of several is atomic only point by point.
type input struct {
	Kind  string    // "write", "nearest", "reverse", or "all" for a read of every mover
	Mover int       `json:",omitempty"`
	Value value     `json:",omitzero"`
	At    []float64 `json:",omitempty"`
	ID    string    `json:",omitempty"`
	K     int       `json:",omitempty"`
}

type output struct {
	Hits    []seen `json:",omitempty"`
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
func (h *history) record(client int, call int64, in input, out output) {
	end := h.now()
	if out.Unknown {
		end = math.MaxInt64
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, porcupine.Operation{ClientId: client, Input: in, Call: call, Output: out, Return: end})
}

// refuse counts a call that is known to have changed and shown nothing.
func (h *history) refuse() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.refused++
}

func (h *history) tally() tally {
	t := tally{operations: len(h.operations), refused: h.refused}
	for _, op := range h.operations {
		if op.Output.(output).Unknown {
			t.unknown++
		}
	}
	return t
}

func model(w world) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return state{} },
		Step: func(before, given, got any) (bool, any) {
			s, in := before.(state), given.(input)
			if in.Kind == "write" {
				s[in.Mover] = in.Value
				return true, s
			}
			hits := got.(output).Hits
			// Most of the orders that are tried fail this far quicker test.
			misplaced := func(h seen) bool { return h.Write != 0 && !slices.Contains(s[:], h.value) }
			return !slices.ContainsFunc(hits, misplaced) && slices.Equal(hits, w.answer(s, in)), before
		},
		DescribeOperation: func(in, out any) string { return fmt.Sprintf("%v → %v", in, out) },
	}
}

// check leaves the history and a picture of it in a folder, unless it passes.
func (h *history) check(w world, folder string) error {
	operations, end := slices.Clone(h.operations), h.now()
	for i := range operations {
		operations[i].Return = min(operations[i].Return, end)
	}
	if porcupine.CheckOperationsTimeout(model(w), operations, checkLimit/8) == porcupine.Ok {
		return nil
	}
	result, info := porcupine.CheckOperationsVerbose(model(w), operations, checkLimit)
	err := errWrong
	if result == porcupine.Ok {
		return nil
	}
	if result == porcupine.Unknown {
		err = errors.New("the check of the history timed out")
	}
	text, _ := json.MarshalIndent(operations, "", " ")
	return errors.Join(err, os.WriteFile(filepath.Join(folder, "history.json"), text, 0o600),
		porcupine.VisualizePath(model(w), info, filepath.Join(folder, "history.html")))
}
