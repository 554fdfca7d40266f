package member

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/catchment/catchment/internal/syncx"
)

// Gauges is told the value of one gauge after another, with any labels as names and values by turns.
type Gauges func(name, help string, value float64, labels ...string)

// Measure has read called at each scrape.
func (m *Member) Measure(read func(Gauges)) { m.Metrics.MustRegister(measuring(read)) }

type measuring func(Gauges)

func (measuring) Describe(chan<- *prometheus.Desc) {}

func (read measuring) Collect(metrics chan<- prometheus.Metric) {
	read(func(name, help string, value float64, labels ...string) {
		named := prometheus.Labels{}
		for i := 0; i < len(labels); i += 2 {
			named[labels[i]] = labels[i+1]
		}
		metrics <- prometheus.MustNewConstMetric(prometheus.NewDesc("catchment_"+name, help, nil, named), prometheus.GaugeValue, value)
	})
}

func (m *Member) observe(ready func() error) {
	m.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.Measure(func(gauge Gauges) {
		var isReady float64
		if ready() == nil {
			isReady = 1
		}
		gauge("ready", "1 if /readyz would say so.", isReady)
		gauge("members", "Nodes and coordinators that gossip takes to be alive.", float64(len(m.Gossip.Members())))
		for file, expiry := range m.Secrets.Expiries() {
			gauge("certificate_expiry_timestamp_seconds", "When a certificate runs out.", float64(expiry.Unix()), "file", file)
		}
	})
}

// health is gRPC's standard service, which says what /readyz does.
type health struct {
	healthpb.UnimplementedHealthServer
	ready func() error
}

func (h health) Check(context.Context, *healthpb.HealthCheckRequest) (*healthpb.HealthCheckResponse, error) {
	if h.ready() != nil {
		return &healthpb.HealthCheckResponse{Status: healthpb.HealthCheckResponse_NOT_SERVING}, nil
	}
	return &healthpb.HealthCheckResponse{Status: healthpb.HealthCheckResponse_SERVING}, nil
}

// Watch ends once it has said that the member is not serving, so as not to hold up a drain.
func (h health) Watch(r *healthpb.HealthCheckRequest, stream grpc.ServerStreamingServer[healthpb.HealthCheckResponse]) error {
	for {
		now, _ := h.Check(stream.Context(), r)
		if err := stream.Send(now); err != nil || now.GetStatus() != healthpb.HealthCheckResponse_SERVING {
			return err
		}
		if err := syncx.Poll(stream.Context(), time.Second, func() bool { return h.ready() != nil }); err != nil {
			return err
		}
	}
}
