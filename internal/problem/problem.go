// Package problem keeps track of the states that need an operator's attention, such as a full disk.
//
// Code that finds such a state calls [Set.Report] on its member's set, and [Set.Clear] once it is over. Both are cheap
// and idempotent, so a periodic check can call one of them every time. The rest follows from that call. The problem
// is logged when it starts and when it ends, shows in `catchment status`, fails `status --check`, and sets the metric
// catchment_problem. None of this needs the catalog.
//
// A state of the whole cluster, such as a split that waits, is reported by the member that acts on it. That is usually
// the node that runs the balancer, which must clear the problem when it stops leading the catalog.
//
// # Invariants
//
// Every [Kind] has an alert rule in helm/files/alerts.yaml, and a runbook in docs/runbooks.md. A test checks both.
// A kind's name is a metric's label and a part of the API, so it never changes.
package problem

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// Kind names a kind of problem, in snake case.
type Kind string

// kinds has every kind that has been defined. It does not change once the package is initialized.
var kinds []Kind

// define declares a kind. Call it only to initialize a variable of this package.
func define(name string) Kind {
	kinds = append(kinds, Kind(name))
	return Kind(name)
}

// Kinds returns every kind that this program can report, in order.
func Kinds() []Kind { return slices.Sorted(slices.Values(kinds)) }

// Problem is a problem that a member has now. It passes between members as JSON.
type Problem struct {
	Kind Kind `json:"k"`
	// Message says what is wrong, as a sentence for an operator. It may name collections, but never holds a secret.
	Message string `json:"m,omitempty"`
	// Since is when the problem started by its member's clock, in Unix seconds.
	Since int64 `json:"s"`
}

// Set holds a member's problems, at most one of each kind. It is safe for concurrent use.
// A nil Set ignores reports, which suits tests of the code that makes them.
type Set struct {
	logger  *slog.Logger
	changed syncx.Signal

	mu      sync.Mutex
	current map[Kind]Problem
}

// NewSet returns an empty set that logs to logger.
func NewSet(logger *slog.Logger) *Set {
	return &Set{logger: logger, current: map[Kind]Problem{}}
}

// Report starts a problem. If it has already started, Report only replaces its message.
func (s *Set) Report(kind Kind, message string) {
	if s == nil {
		return
	}
	s.mu.Lock()
	p, started := s.current[kind]
	if !started {
		p = Problem{Kind: kind, Since: time.Now().Unix()}
	}
	p.Message = message
	s.current[kind] = p
	s.mu.Unlock()
	// The log is written last and outside the lock, since it may be on the very disk that hangs.
	if !started {
		s.changed.Broadcast()
		s.logger.Warn("problem started", "kind", string(kind), "detail", message)
	}
}

// Clear ends a problem, if it has started.
func (s *Set) Clear(kind Kind) {
	if s == nil {
		return
	}
	s.mu.Lock()
	p, started := s.current[kind]
	delete(s.current, kind)
	s.mu.Unlock()
	if started {
		s.changed.Broadcast()
		lasted := time.Since(time.Unix(p.Since, 0)).Round(time.Second)
		s.logger.Info("problem ended", "kind", string(kind), "lasted", lasted)
	}
}

// Update reports a problem with the message, or clears it if the message is empty.
func (s *Set) Update(kind Kind, message string) {
	if message == "" {
		s.Clear(kind)
		return
	}
	s.Report(kind, message)
}

// Get returns the problem of a kind, and whether the member has it.
func (s *Set) Get(kind Kind) (Problem, bool) {
	if s == nil {
		return Problem{}, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	p, started := s.current[kind]
	return p, started
}

// All returns the current problems, in order of kind.
func (s *Set) All() []Problem {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.current), func(a, b Problem) int { return cmp.Compare(a.Kind, b.Kind) })
}

// Changed returns a channel that is closed when a problem next starts or ends. A new message does not close it.
func (s *Set) Changed() <-chan struct{} { return s.changed.Changed() }
