package coord

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// metrics have no label that a client chooses, so they stay few, and name no collection.
type metrics struct {
	requests *prometheus.CounterVec
	seconds  *prometheus.HistogramVec
	shards   map[*kind]prometheus.Observer
	written  prometheus.Counter
	watches  prometheus.Gauge
}

func newMetrics(m *member.Member) metrics {
	with := promauto.With(m.Metrics)
	shards := with.NewHistogramVec(prometheus.HistogramOpts{
		Name: "catchment_query_shards", Help: "Shards read by each query.", Buckets: []float64{1, 2, 3, 4, 8, 16, 64},
	}, []string{"kind"})
	all := metrics{
		requests: with.NewCounterVec(prometheus.CounterOpts{Name: "catchment_requests_total", Help: "Calls that have ended."}, []string{"method", "code"}),
		seconds: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "catchment_request_duration_seconds", Help: "How long calls took, except streams.", Buckets: prometheus.ExponentialBuckets(0.00025, 2, 16),
		}, []string{"method"}),
		shards:  map[*kind]prometheus.Observer{},
		written: with.NewCounter(prometheus.CounterOpts{Name: "catchment_points_written_total", Help: "Points put or deleted."}),
		watches: with.NewGauge(prometheus.GaugeOpts{Name: "catchment_watches", Help: "Watches that are open."}),
	}
	for _, k := range []*kind{nearest, reverse, within} {
		all.shards[k] = shards.WithLabelValues(k.name)
	}
	m.Measure(func(gauge member.Gauges) {
		if _, age, known := m.Cluster.Stale(); known {
			gauge("catalog_age_seconds", "Time since the catalog last confirmed its version.", age.Seconds())
		}
	})
	return all
}

func (m metrics) ended(method string, start time.Time, err error) {
	desc := &api.Catchment_ServiceDesc
	if slices.ContainsFunc(desc.Methods, func(one grpc.MethodDesc) bool { return one.MethodName == method }) {
		m.seconds.WithLabelValues(method).Observe(time.Since(start).Seconds())
	} else if !slices.ContainsFunc(desc.Streams, func(one grpc.StreamDesc) bool { return one.StreamName == method }) {
		method = "other"
	}
	m.requests.WithLabelValues(method, rpc.Status(err).Code().String()).Inc()
}

// logSlow says what kind of request it was, and nothing of its places, ids or filters.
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
