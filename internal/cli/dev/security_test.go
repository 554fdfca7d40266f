package dev_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/internal/transport/gossip"
)

const (
	adminToken, writeToken, readToken = "admin-0123456789abcdef", "write-0123456789abcdef", "read--0123456789abcdef"
	// otherToken is an admin's, but only of the collection "other".
	otherToken = "other-0123456789abcdef"
	tokens     = adminToken + " admin\n" + writeToken + " write c\n" + readToken + " read\n" + otherToken + " admin other\n"
)

type secured struct {
	devtest.Cluster
	t      *testing.T
	folder string
	tls    *tls.Config
	log    *lockedLog
}

type lockedLog struct {
	sync.Mutex
	text strings.Builder
}

func (l *lockedLog) Write(p []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.text.Write(p)
}

func (l *lockedLog) has(text string) bool {
	l.Lock()
	defer l.Unlock()
	return strings.Contains(l.text.String(), text)
}

func (s secured) read(name string) string {
	text, err := os.ReadFile(filepath.Join(s.folder, name))
	check(s.t, err)
	return string(text)
}

func (s secured) write(name, text string) {
	path := filepath.Join(s.folder, name)
	check(s.t, errors.Join(os.WriteFile(path+".new", []byte(text), 0o600), os.Rename(path+".new", path)))
}

func newSecrets(t *testing.T) secured {
	s := secured{t: t, folder: t.TempDir(), tls: &tls.Config{RootCAs: x509.NewCertPool()}, log: new(lockedLog)}
	check(t, auth.Generate(s.folder, nil))
	s.write(auth.Tokens, tokens)
	s.tls.RootCAs.AppendCertsFromPEM([]byte(s.read(auth.ClientCA)))
	return s
}

func startSecured(t *testing.T, nodes int) secured {
	s := newSecrets(t)
	s.Cluster = devtest.Start(t, dev.Config{Nodes: nodes, Secrets: s.folder, Logger: slog.New(slog.NewTextHandler(s.log, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	s.Client = s.Connect(client.WithTLS(s.tls), client.WithToken(adminToken))
	for _, name := range []string{"c", "other"} {
		_, err := s.Client.Create(t.Context(), client.Schema{Name: name, Metric: client.Geo})
		check(t, err)
	}
	return s
}

func (s secured) dial(address string, with credentials.TransportCredentials) *grpc.ClientConn {
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(with))
	check(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// call sends one message to any method, and returns the code of the first reply.
func (s secured) call(conn *grpc.ClientConn, method, token string, request any) codes.Code {
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	if token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err == nil {
		_, _ = stream.SendMsg(request), stream.CloseSend()
		err = stream.RecvMsg(new(emptypb.Empty))
	}
	return status.Code(err)
}

func fetch(t *testing.T, config *tls.Config, method, url, body string, headers ...string) (int, string) {
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	check(t, err)
	for pair := range slices.Chunk(headers, 2) {
		if request.Header.Set(pair[0], pair[1]); pair[0] == "Host" {
			request.Host = pair[1]
		}
	}
	response, err := (&http.Transport{TLSClientConfig: config, DisableKeepAlives: true}).RoundTrip(request)
	check(t, err)
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (s secured) fetch(address, method, path, body, token string) (int, string) {
	return fetch(s.t, s.tls, method, "https://"+address+path, body, "Authorization", "Bearer "+token)
}

// refusedTo returns the known tokens that may not make a call about the collection "c".
func refusedTo(method string) []string {
	switch method {
	case "ListCollections":
		return nil
	case "Status":
		return []string{writeToken, otherToken}
	case "PutPoints", "PutPointsBatch", "DeletePoints":
		return []string{readToken, otherToken}
	case "CreateCollection", "DropCollection", "Decommission", "Backup", "Restore":
		return []string{readToken, writeToken, otherToken}
	}
	return []string{otherToken}
}

func TestEveryCallAndRouteChecksItsToken(t *testing.T) {
	t.Parallel()
	s := startSecured(t, 1)
	conn, methods := s.dial(s.Address(), credentials.NewTLS(s.tls)), api.File_api_catchment_proto.Services().Get(0).Methods()
	each := func(name string, try func(token string) (unknown, denied bool)) {
		for _, token := range []string{"", "wrong-0123456789abcdef", readToken, writeToken, otherToken} {
			if unknown, denied := try(token); unknown != !strings.Contains(tokens, token+" ") && token != "" || token == "" && !unknown || denied != slices.Contains(refusedTo(name), token) {
				t.Errorf("%s with token %q: unknown %v, denied %v", name, token, unknown, denied)
			}
		}
	}
	for i := range methods.Len() {
		name, request := string(methods.Get(i).Name()), dynamicpb.NewMessage(methods.Get(i).Input())
		for _, field := range []protoreflect.Name{"collection", "name"} {
			if field := request.Descriptor().Fields().ByName(field); field != nil {
				request.Set(field, protoreflect.ValueOfString("c"))
			}
		}
		each(name, func(token string) (bool, bool) {
			code := s.call(conn, "/catchment.v1.Catchment/"+name, token, request)
			return code == codes.Unauthenticated, code == codes.PermissionDenied
		})
	}
	var document struct {
		Paths map[string]map[string]struct{ OperationID string }
	}
	_, text := s.fetch(s.HTTPAddress(), "GET", "/openapi.json", "", "")
	if check(t, json.Unmarshal([]byte(text), &document)); len(document.Paths) < 15 {
		t.Fatalf("the OpenAPI document has %d paths", len(document.Paths))
	}
	for path, verbs := range document.Paths {
		for verb, operation := range verbs {
			body := map[string]string{"CreateCollection": `{"name": "c"}`}[operation.OperationID]
			each(strings.TrimRight(operation.OperationID, "2"), func(token string) (bool, bool) {
				code, text := s.fetch(s.HTTPAddress(), strings.ToUpper(verb), strings.NewReplacer("{collection}", "c", "{node}", "n1").Replace(path), body, token)
				return code == 401 && strings.Contains(text, `"message"`), code == 403 && strings.Contains(text, `"message"`)
			})
		}
	}
	for _, address := range []string{s.HTTPAddress(), s.Nodes()["n1"].HTTPAddress()} {
		for path, want := range map[string]string{"/readyz": "[200 200 200]", "/metrics": "[401 200 200]", "/debug/pprof/heap": "[401 403 200]"} {
			var got []int
			for _, token := range []string{"", otherToken, adminToken} {
				code, _ := s.fetch(address, "GET", path, "", token)
				got = append(got, code)
			}
			if fmt.Sprint(got) != want {
				t.Errorf("%s gives %v, want %s", path, got, want)
			}
		}
	}
	for route, method := range map[string]string{"POST /console/c/points": "Within", "GET /console/c/cells": "DescribeCollection", "POST /console/c/load": "PutPoints"} {
		each(method, func(token string) (bool, bool) {
			verb, path, _ := strings.Cut(route, " ")
			code, _ := s.fetch(s.HTTPAddress(), verb, path, "", token)
			return code == 401, code == 403
		})
	}
	// A second collection is read too, wherever a request names it.
	among := &api.Query{At: []float64{0, 0}, K: 1, Among: "c"}
	for method, request := range map[string]any{
		"Reverse": &api.Query{Collection: "other", Among: "c"}, "ReverseBatch": &api.Batch{Collection: "other", Queries: []*api.Query{among}},
		"Diagram": &api.DiagramRequest{Collection: "other", Query: among}, "Watch": &api.WatchRequest{Collection: "other", Query: among},
		"Graph": &api.GraphRequest{Collection: "other", Other: "c"},
	} {
		if code := s.call(conn, "/catchment.v1.Catchment/"+method, otherToken, request); code != codes.PermissionDenied {
			t.Errorf("%s beside another collection gives %v", method, code)
		}
	}
	listed, err := s.Connect(client.WithTLS(s.tls), client.WithToken(otherToken)).List(t.Context())
	health, errHealth := healthpb.NewHealthClient(conn).Check(t.Context(), new(healthpb.HealthCheckRequest))
	const reflect = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"
	if check(t, errors.Join(err, errHealth)); len(listed) != 1 || health.GetStatus() != healthpb.HealthCheckResponse_SERVING ||
		s.call(conn, reflect, "", new(emptypb.Empty)) != codes.Unauthenticated || s.call(conn, reflect, readToken, new(emptypb.Empty)) != codes.InvalidArgument {
		t.Errorf("it lists %v, and is %v; or reflection is open, or missing", listed, health)
	}
	if s.log.has("0123456789abcdef") || s.log.has(strings.TrimSpace(s.read(auth.GossipKeys))) {
		t.Error("the log has a secret")
	}
}

func TestOnlyMembersReachANodeOrItsGossip(t *testing.T) {
	t.Parallel()
	s, foreign := startSecured(t, 1), newSecrets(t)
	with := func(of secured, cert, key string) credentials.TransportCredentials {
		pair, err := tls.X509KeyPair([]byte(of.read(cert)), []byte(of.read(key)))
		check(t, err)
		return credentials.NewTLS(&tls.Config{RootCAs: s.tls.RootCAs, ServerName: auth.MemberName, Certificates: []tls.Certificate{pair}})
	}
	const link = "/catchment.internal.v1.Link/Open"
	for name, c := range map[string]struct {
		with credentials.TransportCredentials
		want codes.Code
	}{
		"no TLS":                   {insecure.NewCredentials(), codes.Unavailable},
		"no certificate":           {credentials.NewTLS(&tls.Config{RootCAs: s.tls.RootCAs, ServerName: auth.MemberName}), codes.Unavailable},
		"a foreign certificate":    {with(foreign, auth.MemberCert, auth.MemberKey), codes.Unavailable},
		"the server's certificate": {with(s, auth.ServerCert, auth.ServerKey), codes.Unavailable},
		"a member's certificate":   {with(s, auth.MemberCert, auth.MemberKey), codes.FailedPrecondition}, // it gets as far as naming no cluster
	} {
		if got := s.call(s.dial(s.Nodes()["n1"].Address(), c.with), link, adminToken, new(emptypb.Empty)); got != c.want {
			t.Errorf("with %s and an admin's token, a node says %v", name, got)
		}
	}
	if got := s.call(s.dial(s.Address(), credentials.NewTLS(s.tls)), link, adminToken, new(emptypb.Empty)); got != codes.Unimplemented {
		t.Errorf("a coordinator says %v to a member's call", got)
	}
	if got := s.call(s.dial(s.Address(), credentials.NewTLS(foreign.tls)), "/catchment.v1.Catchment/Status", adminToken, new(emptypb.Empty)); got != codes.Unavailable {
		t.Errorf("a client that trusts another authority gets %v", got)
	}
	for folder, joins := range map[string]bool{"": false, foreign.folder: false, s.folder: true} {
		if got := gossipsWith(s, folder); got != joins {
			t.Errorf("with the keys in %q, does it join? %v", folder, got)
		}
	}
}

func gossipsWith(s secured, folder string) bool {
	secrets, err := auth.Load(folder)
	check(s.t, err)
	book, err := gossip.Start(gossip.Config{Metadata: gossip.Metadata{Name: "guest"}, Bind: "127.0.0.1:0", Join: []string{s.Gossip.Address()}, Secrets: secrets, Logger: slog.New(slog.DiscardHandler)})
	check(s.t, err)
	defer book.Close()
	check(s.t, book.Until(s.t.Context(), book.SeedsContacted))
	return len(book.Members()) > 1
}

func TestSecretsChangeWithNoRestart(t *testing.T) {
	t.Parallel()
	s, next := startSecured(t, 3), newSecrets(t)
	reader := s.Connect(client.WithTLS(s.tls), client.WithToken(readToken)).Collection("c")
	w := watch(t, func(ctx context.Context) iter.Seq2[client.Event, error] {
		return reader.Watch(ctx, client.Nearest, client.Query{At: []float64{0, 0}, K: 1})
	})
	w.step()
	s.write(auth.Tokens, "short read\n")
	s.Until("a bad file is noticed", func() bool { return s.log.has("tokens line 1") })
	_, err := reader.Describe(t.Context())
	check(t, err)

	next.write(auth.Tokens, adminToken+" admin\n")
	for _, name := range []string{auth.MemberCA, auth.MemberKey, auth.MemberCert, auth.ServerKey, auth.ServerCert, auth.GossipKeys, auth.Tokens} {
		s.write(name, next.read(name))
	}
	for err == nil {
		_, err, _ = w.next()
	}
	assertRefused(t, err, client.ErrDenied, "not known")
	// A node that starts now has only the new certificates and key.
	check(t, errors.Join(s.StopNode("n2"), s.StartNode("n2"), s.Await(t.Context())))
	check(t, s.Connect(client.WithTLS(next.tls), client.WithToken(adminToken)).Collection("c").Put(t.Context(), client.Point{ID: "a", At: []float64{0, 0}}))
	if !gossipsWith(s, next.folder) {
		t.Error("the new gossip key is not taken")
	}
}

func TestWithNoSecretsOnlyLoopbackAndItsOwnPagesAreServed(t *testing.T) {
	t.Parallel()
	for _, addresses := range [][3]string{{":0", "127.0.0.1:0", "localhost:0"}, {"[::1]:0", "0.0.0.0:0", "localhost:0"}, {"127.0.0.1:0", "127.0.0.1:0", "[::]:0"}} {
		_, err := coord.Start(coord.Config{Config: member.Config{Name: "c", Listen: addresses[0], HTTP: addresses[1], Gossip: addresses[2]}})
		if err == nil || !strings.Contains(err.Error(), "--insecure") {
			t.Errorf("%v gives %v", addresses, err)
		}
	}
	c := devtest.Start(t, dev.Config{Nodes: 1})
	for want, headers := range map[int][][]string{
		403: {{"Origin", "https://pages.example"}, {"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Host", "pages.example", "Sec-Fetch-Site", "same-origin"}},
		400: {{}, {"Sec-Fetch-Site", "same-origin"}, {"Origin", "http://" + c.HTTPAddress()}, {"Host", "localhost:7701"}},
	} {
		for _, some := range headers {
			if code, text := fetch(t, nil, "POST", "http://"+c.HTTPAddress()+"/v1/collections", "{}", some...); code != want {
				t.Errorf("%v gives %d %s", some, code, text)
			}
		}
	}
}

func TestTheDashboardAndAlertsNameMetricsThatAreExported(t *testing.T) {
	t.Parallel()
	s := startSecured(t, 1)
	check(t, s.Client.Collection("c").Put(t.Context(), client.Point{ID: "a", At: []float64{0, 0}}))
	_, coordinator := s.fetch(s.HTTPAddress(), "GET", "/metrics", "", readToken)
	_, node := s.fetch(s.Nodes()["n1"].HTTPAddress(), "GET", "/metrics", "", readToken)
	for _, file := range []string{"dashboard.json", "alerts.yaml"} {
		text, err := os.ReadFile(filepath.Join("../../../helm/files", file))
		check(t, err)
		// Each selects by job, so every name is followed by a brace.
		named := regexp.MustCompile(`(\w+)\{`).FindAllStringSubmatch(string(text), -1)
		if len(named) < 8 {
			t.Errorf("%s names only %v", file, named)
		}
		for _, name := range named {
			if !regexp.MustCompile(`(?m)^`+name[1]+`[ {]`).MatchString(coordinator+node) && name[1] != "up" {
				t.Errorf("%s names %s, which is not exported", file, name[1])
			}
		}
	}
	for _, line := range []string{`catchment_points{part="owned"} 1`, `catchment_requests_total{code="OK",method="PutPoints"} 1`, "catchment_points_written_total 1"} {
		if !strings.Contains(coordinator+node, line+"\n") {
			t.Errorf("there is no line %s", line)
		}
	}
}
