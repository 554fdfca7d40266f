package coord

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// metrics are the coordinator's Prometheus metrics. None has a label whose values a client can multiply
// without bound, so the number of series stays small.
type metrics struct {
	requests    *prometheus.CounterVec
	seconds     *prometheus.HistogramVec
	shardsRead  map[query.Kind]prometheus.Observer
	written     prometheus.Counter
	watches     prometheus.Gauge
	collections *collectionMetrics
}

func newMetrics(m *member.Member) metrics {
	factory := promauto.With(m.Metrics)
	all := metrics{
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "catchment_requests_total",
			Help: "Calls that have ended.",
		}, []string{"method", "code"}),
		seconds: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "catchment_request_duration_seconds",
			Help:    "How long calls took, except streams.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 2, 16),
		}, []string{"method"}),
		shardsRead: map[query.Kind]prometheus.Observer{},
		written: factory.NewCounter(prometheus.CounterOpts{
			Name: "catchment_points_written_total",
			Help: "Points put or deleted.",
		}),
		watches: factory.NewGauge(prometheus.GaugeOpts{
			Name: "catchment_watches",
			Help: "Watches that are open.",
		}),
	}
	all.collections = newCollectionMetrics(m.Cluster.Latest)
	m.Metrics.MustRegister(all.collections)
	shardsRead := factory.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "catchment_query_shards",
		Help:    "Shards read by each query.",
		Buckets: []float64{1, 2, 3, 4, 8, 16, 64},
	}, []string{"kind"})
	for _, kind := range []query.Kind{query.KindNearest, query.KindReverse, query.KindWithin} {
		all.shardsRead[kind] = shardsRead.WithLabelValues(kind.String())
	}
	m.Measure(func(gauge member.Gauges) {
		if _, age, known := m.Cluster.Stale(); known {
			gauge("catalog_age_seconds", "Time since the catalog last confirmed its version.", age.Seconds())
		}
	})
	return all
}

// callEnded counts a call, and records the duration of a unary one.
func (m metrics) callEnded(method string, start time.Time, err error) {
	desc := &api.Catchment_ServiceDesc
	switch {
	case slices.ContainsFunc(desc.Methods, func(d grpc.MethodDesc) bool { return d.MethodName == method }):
		m.seconds.WithLabelValues(method).Observe(time.Since(start).Seconds())
	case !slices.ContainsFunc(desc.Streams, func(d grpc.StreamDesc) bool { return d.StreamName == method }):
		method = "other" // a client can send any name, and each would become a series
	}
	m.requests.WithLabelValues(method, rpc.Status(err).Code().String()).Inc()
}

// logSlow logs the kind and size of a slow request. It leaves out places, ids and filters, which are the user's data.
func (s *service) logSlow(method string, collections []string, request any, took time.Duration, err error) {
	details := []any{"method", method, "collections", collections, "took", took, "code", rpc.Status(err).Code()}
	switch r := request.(type) {
	case *api.Query:
		details = append(details, "k", r.GetK(), "filtered", r.GetFilter() != "")
	case *api.Batch:
		details = append(details, "queries", len(r.GetQueries()))
	case *api.PutPointsRequest:
		details = append(details, "points", len(r.GetPoints()))
	}
	s.logger.Warn("slow request", details...)
}
