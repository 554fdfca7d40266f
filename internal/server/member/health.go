package member

import (
	"context"
	"time"

	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/catchment/catchment/internal/syncx"
)

// healthServer is gRPC's standard health service. It gives the same answer as /readyz.
type healthServer struct {
	healthpb.UnimplementedHealthServer
	ready func() error
}

func (h healthServer) current() *healthpb.HealthCheckResponse {
	if h.ready() != nil {
		return &healthpb.HealthCheckResponse{Status: healthpb.HealthCheckResponse_NOT_SERVING}
	}
	return &healthpb.HealthCheckResponse{Status: healthpb.HealthCheckResponse_SERVING}
}

func (h healthServer) Check(context.Context, *healthpb.HealthCheckRequest) (*healthpb.HealthCheckResponse, error) {
	return h.current(), nil
}

// Watch ends once it has reported NOT_SERVING, because an open stream would hold up a graceful shutdown.
func (h healthServer) Watch(
	_ *healthpb.HealthCheckRequest, stream grpc.ServerStreamingServer[healthpb.HealthCheckResponse],
) error {
	for {
		response := h.current()
		if err := stream.Send(response); err != nil {
			return err
		}
		if response.GetStatus() != healthpb.HealthCheckResponse_SERVING {
			return nil
		}
		if err := syncx.Poll(stream.Context(), time.Second, func() bool { return h.ready() != nil }); err != nil {
			return err
		}
	}
}
