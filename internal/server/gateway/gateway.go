// Package gateway serves the API as HTTP and JSON. It calls the gRPC server
// over an in-memory connection, so both protocols pass the same checks.
// The routes that are called most have a shorter way to those checks (fast.go).
package gateway

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/gateway/routes"
)

// Address is the target to dial with the gateway's Dialer.
const Address = "passthrough:///gateway"

// Gateway is an http.Handler for the API's routes.
type Gateway struct {
	invoke    Invoker
	mux       *runtime.ServeMux
	conn      *grpc.ClientConn
	admission *admission.Controller // for request bodies; the gRPC server has its own
	listener  *bufconn.Listener
}

// New returns a gateway that may use the given number of bytes for request bodies.
// If invoke is nil, every request takes the general path.
func New(budget int64, invoke Invoker) (*Gateway, error) {
	g := &Gateway{invoke: invoke, mux: newMux(), admission: admission.New(budget), listener: bufconn.Listen(256 << 10)}
	conn, err := grpc.NewClient(Address,
		g.Dialer(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(2*limits.AnswerBytes)),
		grpc.WithUnaryInterceptor(refuseLargeRequests),
	)
	if err != nil {
		return nil, err
	}
	g.conn = conn
	return g, routes.RegisterCatchmentHandler(context.Background(), g.mux, conn)
}

func newMux() *runtime.ServeMux {
	marshaler := newStrictJSON()
	noHeaders := func(string) (string, bool) { return "", false }
	return runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, marshaler),
		runtime.WithMarshalerOption(eventStreamType, serverSentEvents{strictJSON: marshaler}),
		runtime.WithErrorHandler(handleError),
		runtime.WithRoutingErrorHandler(handleRoutingError),
		// Only two headers reach the server: Last-Event-ID, and Authorization, which the library always forwards.
		runtime.WithMetadata(func(_ context.Context, r *http.Request) metadata.MD {
			return metadata.Pairs(LastEventKey, r.Header.Get("Last-Event-ID"), peerKey, r.RemoteAddr)
		}),
		runtime.WithIncomingHeaderMatcher(noHeaders),
		runtime.WithOutgoingHeaderMatcher(noHeaders),
		// Otherwise a form that is posted could be served as another method.
		runtime.WithDisablePathLengthFallback(),
	)
}

// Dialer makes a gRPC client reach the server in memory, as the gateway does.
func (g *Gateway) Dialer() grpc.DialOption {
	return grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
		return g.listener.DialContext(ctx)
	})
}

// Serve has a gRPC server serve the gateway's calls, and returns when that server stops.
func (g *Gateway) Serve(server *grpc.Server) { _ = server.Serve(g.listener) }

// Close ends the gateway's connection.
func (g *Gateway) Close() error { return g.conn.Close() }

// ServeHTTP reads the whole body under admission control, and then routes the request.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reservation := g.admission.Reserve()
	defer reservation.Close()
	body, err := readBody(w, r, reservation)
	if err != nil {
		Refuse(w, err)
		return
	}
	// The body was charged in whole chunks.
	reservation.Keep(chargePerByte * len(body))
	if route, collection, ok := matchFastRoute(r); ok && g.invoke != nil {
		g.serveFast(w, r, route, collection, body)
		return
	}
	reader := bytes.NewReader(body)
	r.Body = io.NopCloser(reader)
	// A watch may run for days, and has no more use for its body. The gRPC server charges for what it keeps of that.
	dropBody := func() {
		reader.Reset(nil)
		reservation.Close()
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	g.mux.ServeHTTP(&streamWriter{ResponseWriter: w, streaming: dropBody, cancel: cancel}, r.WithContext(ctx))
}

// OpenAPI serves the description of the routes.
func OpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(routes.OpenAPI)
}

// refuseLargeRequests refuses a request that is over the limit before it is sent.
// gRPC's own refusal is ResourceExhausted, which would wrongly tell the client to try again.
func refuseLargeRequests(
	ctx context.Context, method string, request, reply any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	if size := proto.Size(request.(proto.Message)); size > limits.RequestBytes {
		return admission.TooLarge(size)
	}
	return invoke(ctx, method, request, reply, conn, options...)
}
