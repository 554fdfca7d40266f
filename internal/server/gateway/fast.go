package gateway

// The general path sends a request through grpc-gateway and an in-memory gRPC connection, and turns the reply into
// JSON by reflection. That costs many times what a search does. So the routes that callers use one request at a time
// have a fast path, which calls the service directly and writes hits straight from their encoded form.
//
// Both paths share the decoder of requests, the server's checks and the writer of errors. A request with anything
// unusual about its URL or headers takes the general path.

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
)

// Invoker runs a unary method of the API in this process, with every check that the gRPC server makes.
// The hits in its reply are in the form that points.Hits reads.
type Invoker func(ctx context.Context, method, authorization string, request proto.Message) (proto.Message, error)

// fastRoute is a POST to /v1/collections/NAME/ and one more segment.
type fastRoute struct {
	method string
	// newRequest returns an empty request, and its field for the collection's name.
	newRequest func() (request proto.Message, collection *string)
}

func newQuery() (proto.Message, *string) {
	request := new(api.Query)
	return request, &request.Collection
}

// fastRoutes is keyed by the last segment of the path.
var fastRoutes = map[string]fastRoute{
	"nearest": {method: "Nearest", newRequest: newQuery},
	"reverse": {method: "Reverse", newRequest: newQuery},
	"within":  {method: "Within", newRequest: newQuery},
	"points": {method: "PutPoints", newRequest: func() (proto.Message, *string) {
		request := new(api.PutPointsRequest)
		return request, &request.Collection
	}},
	"update": {method: "UpdatePoints", newRequest: func() (proto.Message, *string) {
		request := new(api.UpdatePointsRequest)
		return request, &request.Collection
	}},
}

// matchFastRoute returns the route and the collection of a request that may take the fast path.
func matchFastRoute(r *http.Request) (route fastRoute, collection string, ok bool) {
	rest, underCollections := strings.CutPrefix(r.URL.Path, "/v1/collections/")
	collection, last, _ := strings.Cut(rest, "/")
	route, known := fastRoutes[last]
	// A name with any other character is not valid. The general path decides how to unescape and refuse it.
	plainName := collection != "" && !strings.ContainsFunc(collection, func(c rune) bool {
		return c <= ' ' || c > '~' || c == '%' || c == ':'
	})
	plainURL := r.URL.RawPath == "" && r.URL.RawQuery == ""
	// These headers set a deadline, or choose another marshaler.
	plainHeaders := r.Header["Grpc-Timeout"] == nil && len(r.Header["Authorization"]) <= 1 &&
		!mentionsEventStream(r.Header["Accept"]) && !mentionsEventStream(r.Header["Content-Type"])
	ok = r.Method == http.MethodPost && underCollections && known && plainName && plainURL && plainHeaders
	return route, collection, ok
}

func mentionsEventStream(values []string) bool {
	return strings.Contains(strings.ToLower(strings.Join(values, ",")), eventStreamType)
}

// maxPooledBytes is the size of the largest reply whose buffer is used again.
const maxPooledBytes = 64 << 10

var replyBuffers = sync.Pool{New: func() any { return new([]byte) }}

// serveFast answers a request whose body has been read.
func (g *Gateway) serveFast(w http.ResponseWriter, r *http.Request, route fastRoute, collection string, body []byte) {
	request, collectionField := route.newRequest()
	if err := decodeRequest(body, request); err != nil {
		Refuse(w, status.Error(codes.InvalidArgument, err.Error()))
		return
	}
	*collectionField = collection
	ctx := peer.NewContext(r.Context(), &peer.Peer{Addr: httpPeer(r.RemoteAddr)})
	reply, err := g.invoke(ctx, route.method, r.Header.Get("Authorization"), request)
	if err != nil {
		Refuse(w, err)
		return
	}

	buffer := replyBuffers.Get().(*[]byte)
	text, err := appendReply((*buffer)[:0], reply)
	if err != nil {
		Refuse(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	_, _ = w.Write(text)
	if cap(text) <= maxPooledBytes {
		*buffer = text
		replyBuffers.Put(buffer)
	}
}

// appendReply appends the JSON form of a reply.
func appendReply(dst []byte, reply proto.Message) ([]byte, error) {
	answer, isAnswer := reply.(*api.Answer)
	if !isAnswer {
		return replyOptions.MarshalAppend(dst, reply)
	}
	dst = append(dst, `{"hits":`...)
	dst = points.AppendHitsJSON(dst, answer)
	// Protobuf's mapping makes a 64-bit number a string.
	dst = append(dst, `,"version":"`...)
	dst = strconv.AppendUint(dst, answer.GetVersion(), 10)
	dst = append(dst, '"')
	if answer.AgeSeconds != nil {
		dst = append(dst, `,"age_seconds":`...)
		dst = points.AppendJSONNumber(dst, answer.GetAgeSeconds())
	}
	if answer.GetExplain() != nil {
		var err error
		dst, err = replyOptions.MarshalAppend(append(dst, `,"explain":`...), answer.GetExplain())
		if err != nil {
			return nil, err
		}
	}
	if answer.NextPageToken != nil {
		dst = append(dst, `,"next_page_token":`...)
		dst = points.AppendJSONString(dst, answer.GetNextPageToken())
	}
	if answer.Time != nil {
		dst = append(dst, `,"time":`...)
		dst = points.AppendJSONNumber(dst, answer.GetTime())
	}
	dst = append(dst, `,"warnings":[`...)
	for i, warning := range answer.GetWarnings() {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = points.AppendJSONString(dst, warning)
	}
	return append(dst, "]}"...), nil
}
