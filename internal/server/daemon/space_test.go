package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/catchment/catchment/raftfsm"
)

func TestAServerWaitsForSpaceAndForNothingElse(t *testing.T) {
	var log strings.Builder
	full := fmt.Errorf("opening: %w", raftfsm.ErrDiskFull)
	other := errors.New("another failure")
	outcomes := []error{full, full, other}
	_, err := startOnceThereIsSpace(t.Context(), slog.New(slog.NewTextHandler(&log, nil)), func() (server, error) {
		next := outcomes[0]
		outcomes = outcomes[1:]
		return nil, next
	})
	if !errors.Is(err, other) || strings.Count(log.String(), "waiting for free space") != 1 {
		t.Errorf("it returned %v, and logged %q", err, log.String())
	}
}
