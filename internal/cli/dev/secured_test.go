package dev_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/transport/auth"
)

const (
	adminToken = "admin-0123456789abcdef"
	writeToken = "write-0123456789abcdef"
	readToken  = "read--0123456789abcdef"
	// otherToken is an admin's, but only of the collection "other".
	otherToken = "other-0123456789abcdef"
	tokens     = adminToken + " admin\n" + writeToken + " write c\n" +
		readToken + " read\n" + otherToken + " admin other\n"
)

// secured is a folder of secrets and, after startSecured, a cluster that uses it.
type secured struct {
	devtest.Cluster
	t      *testing.T
	folder string
	tls    *tls.Config
	log    *lockedLog
}

// lockedLog is a log that a test can search while members write to it.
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

// write replaces a file of secrets atomically.
func (s secured) write(name, text string) {
	path := filepath.Join(s.folder, name)
	check(s.t, os.WriteFile(path+".new", []byte(text), 0o600))
	check(s.t, os.Rename(path+".new", path))
}

func newSecrets(t *testing.T) secured {
	s := secured{t: t, folder: t.TempDir(), tls: &tls.Config{RootCAs: x509.NewCertPool()}, log: new(lockedLog)}
	check(t, auth.Generate(s.folder, nil))
	s.write(auth.Tokens, tokens)
	s.tls.RootCAs.AppendCertsFromPEM([]byte(s.read(auth.ClientCA)))
	return s
}

// startSecured starts a cluster with TLS and tokens, and creates the collections "c" and "other".
func startSecured(t *testing.T, nodes int) secured {
	s := newSecrets(t)
	logger := slog.New(slog.NewTextHandler(s.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	s.Cluster = devtest.Start(t, dev.Config{Nodes: nodes, Secrets: s.folder, Logger: logger})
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
		_ = stream.SendMsg(request)
		_ = stream.CloseSend()
		err = stream.RecvMsg(new(emptypb.Empty))
	}
	return status.Code(err)
}

// fetch makes an HTTP request. headers has names and values in turn.
func fetch(t *testing.T, config *tls.Config, method, url, body string, headers ...string) (int, string) {
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	check(t, err)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
		if pair[0] == "Host" {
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
