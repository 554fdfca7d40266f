package member

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestDenialsAreLoggedAtALimitedRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		denials := &DenialLog{logger: slog.New(slog.NewTextHandler(&log, nil))}
		_ = denials.Note("Nearest", "here", status.Error(codes.NotFound, "this is no denial"))
		denied := status.Error(codes.PermissionDenied, "no")
		for range denialsPerWindow + 7 {
			_ = denials.Note("Nearest", "here", denied)
		}
		time.Sleep(denialWindow) // on synctest's clock
		_ = denials.Note("Nearest", "here", denied)
		lines := strings.Count(log.String(), "\n")
		if lines != denialsPerWindow+1 || !strings.HasSuffix(log.String(), "suppressed=7\n") {
			t.Errorf("the log is:\n%s", &log)
		}
	})
}
