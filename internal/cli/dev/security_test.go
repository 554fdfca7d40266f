package dev_test

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"iter"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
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

// refusedTo returns the known tokens that may not make a call about the collection "c".
func refusedTo(method string) []string {
	switch method {
	case "ListCollections":
		return nil
	case "Status":
		return []string{writeToken, otherToken}
	case "PutPoints", "PutPointsBatch", "UpdatePoints", "UpdatePointsBatch", "DeletePoints", "DeletePointsIf":
		return []string{readToken, otherToken}
	case "CreateCollection", "ConfigureCollection", "DropCollection", "Decommission", "Backup", "Restore":
		return []string{readToken, writeToken, otherToken}
	}
	return []string{otherToken}
}

func TestEveryCallAndRouteChecksItsToken(t *testing.T) {
	t.Parallel()
	s := startSecured(t, 1)
	conn := s.dial(s.Address(), credentials.NewTLS(s.tls))
	methods := api.File_api_catchment_proto.Services().Get(0).Methods()
	tryTokens := func(name string, try func(token string) (unknown, denied bool)) {
		for _, token := range []string{"", "wrong-0123456789abcdef", readToken, writeToken, otherToken} {
			unknown, denied := try(token)
			wantUnknown := token == "" || !strings.Contains(tokens, token+" ")
			wantDenied := slices.Contains(refusedTo(name), token)
			if unknown != wantUnknown || denied != wantDenied {
				t.Errorf("%s with token %q: unknown %v, denied %v", name, token, unknown, denied)
			}
		}
	}

	// Every method of the gRPC API.
	for i := range methods.Len() {
		name := string(methods.Get(i).Name())
		request := dynamicpb.NewMessage(methods.Get(i).Input())
		for _, field := range []protoreflect.Name{"collection", "name"} {
			if field := request.Descriptor().Fields().ByName(field); field != nil {
				request.Set(field, protoreflect.ValueOfString("c"))
			}
		}
		tryTokens(name, func(token string) (bool, bool) {
			code := s.call(conn, "/catchment.v1.Catchment/"+name, token, request)
			return code == codes.Unauthenticated, code == codes.PermissionDenied
		})
	}

	// Every route of the HTTP API.
	var document struct {
		Paths map[string]map[string]struct{ OperationID string }
	}
	_, text := s.fetch(s.HTTPAddress(), "GET", "/openapi.json", "", "")
	check(t, json.Unmarshal([]byte(text), &document))
	if len(document.Paths) < 15 {
		t.Fatalf("the OpenAPI document has %d paths", len(document.Paths))
	}
	for path, verbs := range document.Paths {
		for verb, operation := range verbs {
			body := map[string]string{"CreateCollection": `{"name": "c"}`}[operation.OperationID]
			tryTokens(strings.TrimRight(operation.OperationID, "2"), func(token string) (bool, bool) {
				filled := strings.NewReplacer("{collection}", "c", "{node}", "n1").Replace(path)
				code, text := s.fetch(s.HTTPAddress(), strings.ToUpper(verb), filled, body, token)
				hasMessage := strings.Contains(text, `"message"`)
				return code == 401 && hasMessage, code == 403 && hasMessage
			})
		}
	}

	// The operational routes, on a coordinator and on a node.
	for _, address := range []string{s.HTTPAddress(), s.Nodes()["n1"].HTTPAddress()} {
		for path, want := range map[string]string{
			"/readyz":           "[200 200 200]",
			"/metrics":          "[401 200 200]",
			"/debug/pprof/heap": "[401 403 200]",
		} {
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

	// The console's own routes, each of which needs the same rights as some method.
	for route, method := range map[string]string{
		"POST /console/c/points": "Within",
		"GET /console/c/cells":   "DescribeCollection",
		"POST /console/c/names":  "Within",
		"POST /console/c/study":  "Within",
		"POST /console/c/hits":   "Within",
		"POST /console/c/load":   "PutPoints",
	} {
		tryTokens(method, func(token string) (bool, bool) {
			verb, path, _ := strings.Cut(route, " ")
			code, _ := s.fetch(s.HTTPAddress(), verb, path, "", token)
			return code == 401, code == 403
		})
	}

	// A request that names a second collection needs the right to read that too.
	among := &api.Query{At: []float64{0, 0}, K: 1, Among: "c"}
	for method, request := range map[string]any{
		"Reverse":      &api.Query{Collection: "other", Among: "c"},
		"ReverseBatch": &api.Batch{Collection: "other", Queries: []*api.Query{among}},
		"Diagram":      &api.DiagramRequest{Collection: "other", Query: among},
		"Watch":        &api.WatchRequest{Collection: "other", Query: among},
		"Summary":      &api.SummaryRequest{Collection: "other", Kind: "reverse", Query: among},
		"Graph":        &api.GraphRequest{Collection: "other", Other: "c"},
	} {
		code := s.call(conn, "/catchment.v1.Catchment/"+method, otherToken, request)
		if code != codes.PermissionDenied {
			t.Errorf("%s beside another collection gives %v", method, code)
		}
	}
	listed, err := s.Connect(client.WithTLS(s.tls), client.WithToken(otherToken)).List(t.Context())
	check(t, err)
	if len(listed) != 1 {
		t.Errorf("a token for one collection lists %v", listed)
	}
	health, err := healthpb.NewHealthClient(conn).Check(t.Context(), new(healthpb.HealthCheckRequest))
	check(t, err)
	if health.GetStatus() != healthpb.HealthCheckResponse_SERVING {
		t.Errorf("with no token, the health check says %v", health)
	}
	const reflection = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"
	for token, want := range map[string]codes.Code{"": codes.Unauthenticated, readToken: codes.InvalidArgument} {
		got := s.call(conn, reflection, token, new(emptypb.Empty))
		if got != want {
			t.Errorf("an empty reflection request with token %q gives %v, want %v", token, got, want)
		}
	}
	if s.log.has("0123456789abcdef") || s.log.has(strings.TrimSpace(s.read(auth.GossipKeys))) {
		t.Error("the log has a secret")
	}
}

func TestOnlyMembersReachANodeOrItsGossip(t *testing.T) {
	t.Parallel()
	s := startSecured(t, 1)
	foreign := newSecrets(t)
	with := func(of secured, cert, key string) credentials.TransportCredentials {
		pair, err := tls.X509KeyPair([]byte(of.read(cert)), []byte(of.read(key)))
		check(t, err)
		return credentials.NewTLS(
			&tls.Config{RootCAs: s.tls.RootCAs, ServerName: auth.MemberName, Certificates: []tls.Certificate{pair}},
		)
	}
	noCertificate := credentials.NewTLS(&tls.Config{RootCAs: s.tls.RootCAs, ServerName: auth.MemberName})
	const link = "/catchment.internal.v1.Link/Open"
	for name, c := range map[string]struct {
		with credentials.TransportCredentials
		want codes.Code
	}{
		"no TLS":                   {insecure.NewCredentials(), codes.Unavailable},
		"no certificate":           {noCertificate, codes.Unavailable},
		"a foreign certificate":    {with(foreign, auth.MemberCert, auth.MemberKey), codes.Unavailable},
		"the server's certificate": {with(s, auth.ServerCert, auth.ServerKey), codes.Unavailable},
		// This one passes TLS, and is refused only because the call names no cluster.
		"a member's certificate": {with(s, auth.MemberCert, auth.MemberKey), codes.FailedPrecondition},
	} {
		conn := s.dial(s.Nodes()["n1"].Address(), c.with)
		if got := s.call(conn, link, adminToken, new(emptypb.Empty)); got != c.want {
			t.Errorf("with %s and an admin's token, a node says %v", name, got)
		}
	}
	conn := s.dial(s.Address(), credentials.NewTLS(s.tls))
	if got := s.call(conn, link, adminToken, new(emptypb.Empty)); got != codes.Unimplemented {
		t.Errorf("a coordinator says %v to a member's call", got)
	}
	conn = s.dial(s.Address(), credentials.NewTLS(foreign.tls))
	if got := s.call(conn, "/catchment.v1.Catchment/Status", adminToken, new(emptypb.Empty)); got != codes.Unavailable {
		t.Errorf("a client that trusts another authority gets %v", got)
	}
	for folder, joins := range map[string]bool{"": false, foreign.folder: false, s.folder: true} {
		if got := gossipsWith(s, folder); got != joins {
			t.Errorf("with the keys in %q, does it join? %v", folder, got)
		}
	}
}

// gossipsWith reports whether a member with the secrets in a folder can join the gossip of s.
func gossipsWith(s secured, folder string) bool {
	secrets, err := auth.Load(folder)
	check(s.t, err)
	guest, err := gossip.Start(gossip.Config{
		Metadata: gossip.Metadata{Name: "guest"},
		Bind:     "127.0.0.1:0",
		Join:     []string{s.Gossip.Address()},
		Secrets:  secrets,
		Logger:   slog.New(slog.DiscardHandler),
	})
	check(s.t, err)
	defer guest.Close()
	check(s.t, guest.Until(s.t.Context(), guest.SeedsContacted))
	return len(guest.Members()) > 1
}

func TestSecretsChangeWithNoRestart(t *testing.T) {
	t.Parallel()
	s := startSecured(t, 3)
	next := newSecrets(t)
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
	for _, name := range []string{
		auth.MemberCA, auth.MemberKey, auth.MemberCert, auth.ServerKey, auth.ServerCert, auth.GossipKeys, auth.Tokens,
	} {
		s.write(name, next.read(name))
	}
	for err == nil {
		_, err, _ = w.next()
	}
	assertRefused(t, err, client.ErrDenied, "not known")
	// A node that starts now has only the new certificates and key.
	check(t, s.StopNode("n2"))
	check(t, s.StartNode("n2"))
	check(t, s.Await(t.Context()))
	renewed := s.Connect(client.WithTLS(next.tls), client.WithToken(adminToken))
	check(t, renewed.Collection("c").Put(t.Context(), client.Point{ID: "a", At: []float64{0, 0}}))
	if !gossipsWith(s, next.folder) {
		t.Error("the new gossip key is not taken")
	}
}

func TestWithNoSecretsOnlyLoopbackAndItsOwnPagesAreServed(t *testing.T) {
	t.Parallel()
	for _, addresses := range [][3]string{
		{":0", "127.0.0.1:0", "localhost:0"},
		{"[::1]:0", "0.0.0.0:0", "localhost:0"},
		{"127.0.0.1:0", "127.0.0.1:0", "[::]:0"},
	} {
		_, err := coord.Start(
			coord.Config{
				Config: member.Config{Name: "c", Listen: addresses[0], HTTP: addresses[1], Gossip: addresses[2]},
			},
		)
		if err == nil || !strings.Contains(err.Error(), "--insecure") {
			t.Errorf("%v gives %v", addresses, err)
		}
	}
	c := devtest.Start(t, dev.Config{Nodes: 1})
	for want, headers := range map[int][][]string{
		403: {
			{"Origin", "https://pages.example"},
			{"Sec-Fetch-Site", "cross-site"},
			{"Sec-Fetch-Site", "same-site"},
			{"Host", "pages.example", "Sec-Fetch-Site", "same-origin"},
		},
		// These are let in, and then refused for their empty body.
		400: {
			{},
			{"Sec-Fetch-Site", "same-origin"},
			{"Origin", "http://" + c.HTTPAddress()},
			{"Host", "localhost:7701"},
		},
	} {
		for _, some := range headers {
			code, text := fetch(t, nil, "POST", "http://"+c.HTTPAddress()+"/v1/collections", "{}", some...)
			if code != want {
				t.Errorf("%v gives %d %s", some, code, text)
			}
		}
	}
}
