package coord

import (
	"cmp"
	"context"
	"path"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/tap"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/transport/auth"
)

// need is what a token must have for a call.
type need struct {
	role auth.Role
	// whole is true if that must be for the whole cluster, and not only for the collections that the request names.
	whole bool
}

// needs has the calls that need less than an admin of the whole cluster.
var needs = map[string]need{
	"ListCollections": {}, "DescribeCollection": {}, "GetPoints": {}, "ScanPoints": {}, "Nearest": {}, "Reverse": {}, "NearestBatch": {},
	"ReverseBatch": {}, "Within": {}, "WithinStream": {}, "Graph": {}, "Diagram": {}, "Timeline": {}, "Watch": {}, "ServerReflectionInfo": {},
	"Status":    {whole: true},
	"PutPoints": {role: auth.Write}, "PutPointsBatch": {role: auth.Write}, "DeletePoints": {role: auth.Write},
	"CreateCollection": {role: auth.Admin}, "DropCollection": {role: auth.Admin},
}

// caller is who makes a call.
type caller struct {
	auth.Grant
	header string
}

type callerKey struct{}

func callerOf(ctx context.Context) *caller { return ctx.Value(callerKey{}).(*caller) }

// admit refuses a call for its token, or a query for the load, before any of it is read.
func (s *service) admit(ctx context.Context, call *tap.Info) (_ context.Context, err error) {
	method, c := path.Base(call.FullMethodName), &caller{header: cmp.Or(call.Header["authorization"]...)}
	if strings.HasPrefix(call.FullMethodName, "/grpc.health.") {
		return ctx, nil
	}
	n, lesser := needs[method]
	if !lesser {
		n = need{auth.Admin, true}
	}
	if c.Grant, err = s.secrets.Identify(c.header); err == nil && n.whole {
		err = c.AllowsAll(n.role)
	} else if err == nil {
		err = c.Allows(n.role)
	}
	if err == nil && s.effort.Load() >= s.mostEffort && (strings.HasPrefix(method, "Nearest") || strings.HasPrefix(method, "Reverse")) {
		err = admission.ErrBusy
	}
	if err != nil {
		s.metrics.ended(method, time.Now(), err)
		return nil, err
	}
	return context.WithValue(ctx, callerKey{}, c), nil
}

// collectionsIn returns all that a request reads or writes.
func collectionsIn(request any) (names []string) {
	var queries []*api.Query
	switch r := request.(type) {
	case *api.CreateCollectionRequest:
		names = append(names, r.GetName())
	case *api.Query:
		queries = append(queries, r)
	case *api.Batch:
		queries = r.GetQueries()
	case *api.GraphRequest:
		queries, names = append(queries, r.GetQuery()), append(names, cmp.Or(r.GetOther(), r.GetCollection()))
	case interface{ GetQuery() *api.Query }:
		queries = append(queries, r.GetQuery())
	}
	for _, q := range queries {
		if q.GetAmong() != "" {
			names = append(names, q.GetAmong())
		}
	}
	if r, ok := request.(interface{ GetCollection() string }); ok {
		names = append(names, r.GetCollection())
	}
	return names
}

// guardUnary refuses a request for its collections, and logs it if it is slow.
func (s *service) guardUnary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if info.Server != s {
		return handle(ctx, request)
	}
	names, start := collectionsIn(request), time.Now()
	if err := callerOf(ctx).Allows(auth.Read, names...); err != nil {
		return nil, err
	}
	reply, err := handle(ctx, request)
	if took := time.Since(start); s.slow > 0 && took > s.slow {
		s.logSlow(path.Base(info.FullMethod), names, request, took, err)
	}
	return reply, err
}

// guardStreams returns the service with each stream guarded.
func (s *service) guardStreams(desc grpc.ServiceDesc) *grpc.ServiceDesc {
	desc.Streams = slices.Clone(desc.Streams)
	for i, stream := range desc.Streams {
		desc.Streams[i].Handler = func(service any, call grpc.ServerStream) error {
			return stream.Handler(service, &guardedStream{ServerStream: call, secrets: s.secrets})
		}
	}
	return &desc
}

// guardedStream checks its token again with each message, since a watch outlasts one that is withdrawn.
type guardedStream struct {
	grpc.ServerStream
	secrets     *auth.Secrets
	collections []string
}

func (g *guardedStream) check() error {
	grant, err := g.secrets.Identify(callerOf(g.Context()).header)
	return cmp.Or(err, grant.Allows(auth.Read, g.collections...))
}

func (g *guardedStream) RecvMsg(request any) error {
	if err := g.ServerStream.RecvMsg(request); err != nil {
		return err
	}
	g.collections = collectionsIn(request)
	return g.check()
}

func (g *guardedStream) SendMsg(reply any) error {
	if err := g.check(); err != nil {
		return err
	}
	return g.ServerStream.SendMsg(reply)
}
