package bench

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strconv"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
)

// httpTarget is one caller's HTTP/1.1 connection. It writes each request and reads its reply on the caller's
// goroutine. An http.Client would add two goroutines for each connection, and cost more than the server does.
type httpTarget struct {
	server     Server
	address    string
	collection string

	conn    net.Conn // nil until the first call, and after an error
	reader  *bufio.Reader
	request []byte
	reply   bytes.Buffer
}

func (t *httpTarget) connect(ctx context.Context) (err error) {
	if t.server.TLS == nil {
		t.conn, err = new(net.Dialer).DialContext(ctx, "tcp", t.address)
	} else {
		t.conn, err = (&tls.Dialer{Config: t.server.TLS}).DialContext(ctx, "tcp", t.address)
	}
	t.reader = bufio.NewReader(t.conn)
	return err
}

// Close ends the connection. The next call opens another.
func (t *httpTarget) Close() error {
	conn := t.conn
	t.conn = nil
	if conn == nil {
		return nil
	}
	return conn.Close()
}

// post sends a body to a route of the collection. The reply is valid until the next call.
func (t *httpTarget) post(ctx context.Context, route string, body []byte) ([]byte, error) {
	if t.conn == nil {
		if err := t.connect(ctx); err != nil {
			return nil, err
		}
	}
	conn := t.conn
	stopWatching := context.AfterFunc(ctx, func() { _ = conn.Close() })
	status, reusable, err := t.exchange(route, body)
	if stillOpen := stopWatching(); !stillOpen || !reusable {
		_ = t.Close()
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil:
		return nil, err
	case status != http.StatusOK:
		return nil, fmt.Errorf("status %d: %s", status, bytes.TrimSpace(t.reply.Bytes()))
	}
	return t.reply.Bytes(), nil
}

// exchange writes a request, and reads the body of its reply into t.reply.
func (t *httpTarget) exchange(route string, body []byte) (status int, reusable bool, err error) {
	t.request = fmt.Appendf(t.request[:0], "POST /v1/collections/%s/%s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n",
		t.collection, route, t.address, len(body))
	if t.server.Token != "" {
		t.request = fmt.Appendf(t.request, "Authorization: Bearer %s\r\n", t.server.Token)
	}
	t.request = append(t.request, "Content-Type: application/json\r\n\r\n"...)
	t.request = append(t.request, body...)
	if _, err := t.conn.Write(t.request); err != nil {
		return 0, false, err
	}
	response, err := http.ReadResponse(t.reader, nil)
	if err != nil {
		return 0, false, err
	}
	defer response.Body.Close()
	t.reply.Reset()
	_, err = t.reply.ReadFrom(response.Body)
	return response.StatusCode, err == nil && !response.Close, err
}

func (t *httpTarget) query(ctx context.Context, q queries, wanted int) (int, client.Answer, error) {
	route := "nearest"
	if q.reverse {
		route = "reverse"
	}
	single := len(q.places) == 1
	if !single {
		route += "/batch"
	}
	reply, err := t.post(ctx, route, queriesJSON(q))
	if err != nil {
		return 0, client.Answer{}, err
	}
	if wanted < 0 && (single || !bytes.Contains(reply, []byte(`"refusal"`))) {
		return len(q.places), client.Answer{}, nil
	}
	if single {
		var answer api.Answer
		err := lenientJSON.Unmarshal(reply, &answer)
		return 1, answerToVerify(&answer), err
	}
	var answers api.Answers
	if err := lenientJSON.Unmarshal(reply, &answers); err != nil {
		return 0, client.Answer{}, err
	}
	return readResults(&answers, wanted)
}

// lenientJSON reads the replies of a later release too.
var lenientJSON = protojson.UnmarshalOptions{DiscardUnknown: true}

// queriesJSON returns the body of a call: a query if there is one place, and otherwise a batch.
func queriesJSON(q queries) []byte {
	body := append(make([]byte, 0, 64*(1+len(q.places))), '{')
	if q.stale {
		body = append(body, `"consistency":"stale",`...)
	}
	if len(q.places) == 1 {
		return append(appendQueryMembers(body, q.k, q.places[0]), '}')
	}
	body = append(body, `"queries":[`...)
	for i, at := range q.places {
		if i > 0 {
			body = append(body, ',')
		}
		body = append(body, '{')
		body = appendQueryMembers(body, q.k, at)
		body = append(body, '}')
	}
	return append(body, "]}"...)
}

func appendQueryMembers(dst []byte, k int, at []float64) []byte {
	dst = append(dst, `"k":`...)
	dst = strconv.AppendInt(dst, int64(k), 10)
	dst = append(dst, `,"at":[`...)
	for axis, x := range at {
		if axis > 0 {
			dst = append(dst, ',')
		}
		dst = strconv.AppendFloat(dst, x, 'g', -1, 64)
	}
	return append(dst, ']')
}

func (t *httpTarget) postMessage(ctx context.Context, route string, request proto.Message) ([]byte, error) {
	body, err := protojson.Marshal(request)
	if err != nil {
		return nil, err
	}
	return t.post(ctx, route, body)
}

func (t *httpTarget) put(ctx context.Context, points []client.Point) error {
	encoded, err := encodePoints(points)
	if err != nil {
		return err
	}
	_, err = t.postMessage(ctx, "points", &api.PutPointsRequest{Points: encoded})
	return err
}

func (t *httpTarget) update(ctx context.Context, condition string, points []client.Point) (int, error) {
	encoded, err := encodePoints(points)
	if err != nil {
		return 0, err
	}
	text, err := t.postMessage(ctx, "update", &api.UpdatePointsRequest{Points: encoded, If: condition})
	if err != nil {
		return 0, err
	}
	var reply api.UpdatePointsResponse
	err = lenientJSON.Unmarshal(text, &reply)
	return int(reply.GetChanged()), err
}
