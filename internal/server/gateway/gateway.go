// Package gateway serves the API as HTTP and JSON. It calls the gRPC server
// through a connection in memory, so both forms pass the same checks.
package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/gateway/routes"
)

const (
	// decodedBytes is the charge for each byte of a body.
	decodedBytes = 16
	// bodyTimeout is how long a client has to send its body.
	bodyTimeout = time.Minute
)

// Gateway is an http.Handler for the API's routes.
type Gateway struct {
	mux      *runtime.ServeMux
	conn     *grpc.ClientConn
	gate     *admission.Controller
	listener *bufconn.Listener
}

// This option sets a global of its package, so each gateway cannot apply its own.
func init() { runtime.SetQueryParameterParser(strictParameters{})(nil) }

// New returns a gateway with a budget of so many bytes for bodies.
func New(budget int64) (g *Gateway, err error) {
	g = &Gateway{gate: admission.New(budget), listener: bufconn.Listen(256 << 10)}
	g.conn, err = grpc.NewClient(Address, g.Dialer(), grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(2*limits.AnswerBytes)), grpc.WithUnaryInterceptor(refuseLarge))
	if err != nil {
		return nil, err
	}
	plain := &strictJSON{runtime.JSONPb{MarshalOptions: protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}}}
	g.mux = runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, plain), runtime.WithMarshalerOption(eventStream, events{plain}),
		runtime.WithMetadata(func(_ context.Context, r *http.Request) metadata.MD {
			return metadata.Pairs(LastEventKey, r.Header.Get("Last-Event-ID"))
		}),
		runtime.WithErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, err error) {
			Refuse(w, err)
		}),
		runtime.WithRoutingErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, code int) {
			noRoute(w, r, code)
		}),
		runtime.WithIncomingHeaderMatcher(func(string) (string, bool) { return "", false }), // Authorization is passed on anyway
		runtime.WithOutgoingHeaderMatcher(func(string) (string, bool) { return "", false }),
		runtime.WithDisablePathLengthFallback())
	return g, routes.RegisterCatchmentHandler(context.Background(), g.mux, g.conn)
}

// Address is what a client with the gateway's Dialer dials.
const Address = "passthrough:///gateway"

// Dialer makes a client call the server as the gateway does.
func (g *Gateway) Dialer() grpc.DialOption {
	return grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return g.listener.DialContext(ctx) })
}

// Serve connects the gateway to a server, until that stops.
func (g *Gateway) Serve(server *grpc.Server) { _ = server.Serve(g.listener) }

// NoRoute refuses a request for a path that is not served.
func NoRoute(w http.ResponseWriter, r *http.Request) { noRoute(w, r, http.StatusNotFound) }

func noRoute(w http.ResponseWriter, r *http.Request, code int) {
	refuse(w, code, status.Newf(codes.NotFound, "there is no route %s %.200s", r.Method, r.URL.Path))
}

// OpenAPI serves the description of the routes.
func OpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(routes.OpenAPI)
}

// Close ends the gateway's connection.
func (g *Gateway) Close() error { return g.conn.Close() }

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ticket := g.gate.Reserve()
	defer ticket.Close()
	body, err := readBody(w, r, ticket)
	if err != nil {
		Refuse(w, err)
		return
	}
	ticket.Keep(decodedBytes * len(body)) // a watch may go on for days
	r.Body = io.NopCloser(bytes.NewReader(body))
	g.mux.ServeHTTP(w, r)
}

// readBody reads a body, paying for each piece as it arrives.
func readBody(w http.ResponseWriter, r *http.Request, ticket *admission.Reservation) ([]byte, error) {
	const piece = 8 << 10
	tooLarge := status.Errorf(codes.InvalidArgument, "the body has over %d bytes, so send it in parts", limits.BodyBytes)
	if r.ContentLength > limits.BodyBytes {
		return nil, tooLarge
	}
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout))
	var body bytes.Buffer
	for body.Len() <= limits.BodyBytes {
		if err := ticket.Charge(decodedBytes * piece); err != nil {
			return nil, err
		}
		if _, err := io.CopyN(&body, r.Body, piece); errors.Is(err, io.EOF) {
			return body.Bytes(), control.SetReadDeadline(time.Time{})
		} else if err != nil {
			return nil, status.Errorf(codes.InvalidArgument, "the body cannot be read: %v", err)
		}
	}
	return nil, tooLarge
}

// refuseLarge spares a client gRPC's own refusal, whose code says to try again.
func refuseLarge(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	if size := proto.Size(request.(proto.Message)); size > limits.RequestBytes {
		return admission.TooLarge(size)
	}
	return invoke(ctx, method, request, reply, conn, options...)
}

// Refuse answers with the HTTP form of an error.
func Refuse(w http.ResponseWriter, err error) {
	s := status.Convert(err)
	code := runtime.HTTPStatusFromCode(s.Code())
	if s.Code() == codes.Aborted || s.Code() == codes.DeadlineExceeded {
		code = http.StatusServiceUnavailable
	}
	refuse(w, code, s)
}

func refuse(w http.ResponseWriter, code int, s *status.Status) {
	w.Header().Set("Content-Type", "application/json")
	if code == http.StatusServiceUnavailable || code == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	if code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(map[string]any{"code": s.Code(), "message": s.Message()})
}
