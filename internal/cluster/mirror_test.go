package cluster

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catchment/catchment/internal/transport/rpc"
)

func TestTheMirrorPausesOnlyWhileNothingWaitsForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := NewClient(nil, new(rpc.Pool), slog.Default())
		defer c.Close()
		prompt := 0
		expectPause := func(want time.Duration) {
			t.Helper()
			start := time.Now()
			prompt = c.pace(prompt)
			if got := time.Since(start); got != want {
				t.Fatalf("it paused for %v, not %v", got, want)
			}
		}
		expectPause(mirrorPause)

		if _, err := c.Await(t.Context(), 0); err != nil {
			t.Fatal(err)
		}
		for range 1 + promptFeeds {
			expectPause(0)
		}
		expectPause(mirrorPause)

		time.AfterFunc(mirrorPause/4, c.Hurry)
		expectPause(mirrorPause / 4)
		expectPause(0)
	})
}
