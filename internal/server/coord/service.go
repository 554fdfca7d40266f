package coord

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/query/watch"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/auth"
)

// service implements the public gRPC API.
type service struct {
	api.UnimplementedCatchmentServer
	cluster  *cluster.Client
	secrets  *auth.Secrets
	metrics  metrics
	problems *problem.Set
	denials  *member.DenialLog
	// clusterID is a field so that a view can hold it with no allocation.
	clusterID func() string
	logger    *slog.Logger
	slow      time.Duration
	admission *admission.Controller
	conflicts conflictTimes
	singles   *syncx.Batcher[batchKey, *batchedQuery]
	// effort bounds the estimated CPU cost of the queries in flight.
	effort *admission.EffortLimit
	// hubs maps each watchSource to the *watch.Hub that serves its watches.
	hubs sync.Map
	// forecasts is apart from admission, so that what watches can do without never keeps a request out.
	forecasts *watch.ForecastBudget
	// draining ends when the front end starts to stop.
	draining context.Context
}

func newService(m *member.Member, config FrontendConfig) *service {
	s := &service{
		cluster:   m.Cluster,
		secrets:   m.Secrets,
		metrics:   newMetrics(m),
		problems:  m.Problems,
		denials:   m.Denials,
		clusterID: m.Gossip.Cluster,
		logger:    m.Logger,
		slow:      config.Slow,
		effort:    admission.NewEffortLimit(int64(effortPerCore * runtime.GOMAXPROCS(0))),
		admission: admission.New(config.WorkBytes),
		singles:   syncx.NewBatcher[batchKey, *batchedQuery](batchLimits()),
		forecasts: watch.NewForecastBudget(config.WorkBytes / 4),
	}
	s.admission.Ended = s.metrics.callEnded
	return s
}
