package client

import (
	"context"
	"crypto/tls"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/catchment/catchment/internal/limits"
)

const (
	defaultRetryFor = 10 * time.Second
	// maxRetryFor keeps retries well within the five minutes for which the cluster remembers a request id.
	maxRetryFor = 4 * time.Minute
	// connectTimeout is how long a coordinator has to accept a connection.
	connectTimeout = 3 * time.Second
)

// Option changes how a Client works.
type Option func(*settings)

type settings struct {
	retryFor         time.Duration
	maxConnectionAge time.Duration
	tls              *tls.Config
	token            string
	dial             []grpc.DialOption
}

// WithRetryFor sets how long after its start a call may still be retried. The
// default is 10 seconds, and the maximum is 4 minutes. With 0, a call is tried once.
func WithRetryFor(d time.Duration) Option {
	return func(s *settings) { s.retryFor = min(d, maxRetryFor) }
}

// WithTLS connects with TLS. An empty config trusts the system's certificate authorities.
func WithTLS(config *tls.Config) Option {
	return func(s *settings) { s.tls = config }
}

// WithToken sends a bearer token with each call. Without WithTLS, others on the network can read it.
func WithToken(token string) Option {
	return func(s *settings) { s.token = token }
}

// WithDialOptions adds to the options that each coordinator is dialled with.
func WithDialOptions(options ...grpc.DialOption) Option {
	return func(s *settings) { s.dial = append(s.dial, options...) }
}

// dialOptions returns the options for a connection. The user's come last, so they take precedence.
func (s *settings) dialOptions() []grpc.DialOption {
	transport := insecure.NewCredentials()
	if s.tls != nil {
		transport = credentials.NewTLS(s.tls)
	}
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		// The client does its own retries, because it must know whether a write may have been applied.
		grpc.WithDisableServiceConfig(),
		grpc.WithDisableRetry(),
		// Where a name has several addresses, each connection takes one at random.
		grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"pick_first": {"shuffleAddressList": true}}]}`),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(2*limits.AnswerBytes), withAnswerCodec()),
		// Fixed flow-control windows spare the pings with which gRPC would estimate the bandwidth.
		grpc.WithStaticStreamWindowSize(1 << 20),
		grpc.WithStaticConnWindowSize(16 << 20),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second}),
		// gRPC's default backoff grows to two minutes. This one finds a restarted coordinator within a second.
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff: backoff.Config{
				BaseDelay:  50 * time.Millisecond,
				Multiplier: 1.6,
				Jitter:     0.2,
				MaxDelay:   time.Second,
			},
			MinConnectTimeout: connectTimeout,
		}),
	}
	if s.token != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearerToken(s.token)))
	}
	return append(options, s.dial...)
}

// bearerToken implements credentials.PerRPCCredentials.
type bearerToken string

func (b bearerToken) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

func (bearerToken) RequireTransportSecurity() bool { return false }
