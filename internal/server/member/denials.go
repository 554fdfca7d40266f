package member

import (
	"fmt"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// At most denialsPerWindow denials are logged in each denialWindow, so that a client cannot flood the log.
const (
	denialsPerWindow = 10
	denialWindow     = 10 * time.Second
)

// DenialLog logs the requests that are refused for their token or their origin. A nil one logs nothing.
type DenialLog struct {
	logger *slog.Logger

	mu          sync.Mutex
	windowStart time.Time
	logged      int // in this window
	suppressed  int // since the last line
}

// Note logs err if it is a denial, and returns it. The error must not quote a token, and none from package auth does.
// The call is a method or a route, never a URL, whose query could hold a secret.
func (l *DenialLog) Note(call, from string, err error) error {
	code := status.Code(err)
	if l == nil || (code != codes.Unauthenticated && code != codes.PermissionDenied) {
		return err
	}
	if suppressed, allowed := l.allow(); allowed {
		l.logger.Warn("denied", "call", fmt.Sprintf("%.80s", call), "from", from,
			"reason", status.Convert(err).Message(), "suppressed", suppressed)
	}
	return err
}

// allow reports whether to log a denial, and how many were left out since the last that was logged.
func (l *DenialLog) allow() (suppressed int, allowed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.windowStart) >= denialWindow {
		l.windowStart = time.Now()
		l.logged = 0
	}
	if l.logged == denialsPerWindow {
		l.suppressed++
		return 0, false
	}
	l.logged++
	suppressed = l.suppressed
	l.suppressed = 0
	return suppressed, true
}
