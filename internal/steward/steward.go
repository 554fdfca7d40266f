// Package steward keeps a cluster in shape.
package steward

import (
	"context"
	"log/slog"
	"time"

	"github.com/catchment/catchment/internal/cluster"
)

// Run works until ctx ends.
func Run(ctx context.Context, c *cluster.Client, healAfter time.Duration, logger *slog.Logger) {
	<-ctx.Done()
}
