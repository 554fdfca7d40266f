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
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/transport/auth"
)

// A call is authorized in two steps. admit checks the token's role from the headers, before the request is read.
// Once the request has been decoded, authorizeUnary or authorizedStream checks each collection that it names.

// permission is what a token must have for a call.
type permission struct {
	role auth.Role
	// wholeCluster is true if the token must not be limited to some collections.
	wholeCluster bool
}

// permissions lists the calls that need less than an admin of the whole cluster.
var permissions = map[string]permission{
	"ListCollections":      {role: auth.Read},
	"DescribeCollection":   {role: auth.Read},
	"GetPoints":            {role: auth.Read},
	"ScanPoints":           {role: auth.Read},
	"Nearest":              {role: auth.Read},
	"Reverse":              {role: auth.Read},
	"NearestBatch":         {role: auth.Read},
	"ReverseBatch":         {role: auth.Read},
	"Within":               {role: auth.Read},
	"WithinStream":         {role: auth.Read},
	"Summary":              {role: auth.Read},
	"Graph":                {role: auth.Read},
	"Diagram":              {role: auth.Read},
	"Sites":                {role: auth.Read},
	"SitesStream":          {role: auth.Read},
	"WhatIf":               {role: auth.Read},
	"WhatIfStream":         {role: auth.Read},
	"Timeline":             {role: auth.Read},
	"Watch":                {role: auth.Read},
	"WatchZones":           {role: auth.Read},
	"ServerReflectionInfo": {role: auth.Read},
	"Status":               {role: auth.Read, wholeCluster: true},
	"PutPoints":            {role: auth.Write},
	"PutPointsBatch":       {role: auth.Write},
	"UpdatePoints":         {role: auth.Write},
	"UpdatePointsBatch":    {role: auth.Write},
	"DeletePointsIf":       {role: auth.Write},
	"DeletePoints":         {role: auth.Write},
	"CreateCollection":     {role: auth.Admin},
	"ConfigureCollection":  {role: auth.Admin},
	"DropCollection":       {role: auth.Admin},
}

// checkPermission refuses a call to a method unless the grant has the role for it. A method that is not listed needs
// the most, so a new one is closed until someone decides otherwise.
func checkPermission(grant auth.Grant, method string) error {
	needed, listed := permissions[method]
	if !listed {
		needed = permission{role: auth.Admin, wholeCluster: true}
	}
	if needed.wholeCluster {
		return grant.AllowsAll(needed.role)
	}
	return grant.Allows(needed.role)
}

// caller is who makes a call.
type caller struct {
	auth.Grant
	// header is the call's authorization header, which a stream checks again with each message.
	header string
}

type callerKey struct{}

// callerOf returns the caller that admit put in a call's context.
func callerOf(ctx context.Context) *caller { return ctx.Value(callerKey{}).(*caller) }

// peerOf returns the address that a call comes from, for the log.
func peerOf(ctx context.Context) string { return gateway.Peer(ctx) }

// admit runs when a call's headers arrive, so a call that it refuses costs no decoding.
func (s *service) admit(ctx context.Context, call *tap.Info) (context.Context, error) {
	if strings.HasPrefix(call.FullMethodName, "/grpc.health.") {
		return ctx, nil
	}
	return s.admitCall(ctx, path.Base(call.FullMethodName), cmp.Or(call.Header["authorization"]...))
}

// admitCall returns a context that holds the call's caller. It counts and logs a refusal.
func (s *service) admitCall(ctx context.Context, method, header string) (context.Context, error) {
	c, err := s.admitCaller(method, header)
	if err != nil {
		s.metrics.callEnded(method, time.Now(), err)
		return nil, s.denials.Note(method, peerOf(ctx), err)
	}
	return context.WithValue(ctx, callerKey{}, c), nil
}

// admitCaller refuses a call for its token, or a query because the coordinator is overloaded.
func (s *service) admitCaller(method, header string) (*caller, error) {
	grant, err := s.secrets.Identify(header)
	if err != nil {
		return nil, err
	}
	if err := checkPermission(grant, method); err != nil {
		return nil, err
	}
	isQuery := strings.HasPrefix(method, "Nearest") || strings.HasPrefix(method, "Reverse")
	if isQuery && s.effort.Saturated() {
		return nil, admission.ErrBusy
	}
	return &caller{Grant: grant, header: header}, nil
}

// collectionsIn returns the names of all collections that a request reads or writes.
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
		queries = append(queries, r.GetQuery())
		names = append(names, cmp.Or(r.GetOther(), r.GetCollection()))
	case *api.SitesRequest:
		queries = append(queries, query.OfSites(r))
		names = append(names, cmp.Or(r.GetCandidates(), r.GetCollection()))
	case *api.WhatIfRequest:
		queries = append(queries, query.OfWhatIf(r))
	case interface{ GetQuery() *api.Query }:
		queries = append(queries, r.GetQuery())
	}
	for _, m := range queries {
		if m.GetAmong() != "" {
			names = append(names, m.GetAmong())
		}
	}
	if r, ok := request.(interface{ GetCollection() string }); ok {
		names = append(names, r.GetCollection())
	}
	return names
}

// authorizeUnary refuses a request that names a collection outside its token's scope. It also logs slow requests.
func (s *service) authorizeUnary(
	ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler,
) (any, error) {
	if info.Server != s {
		return handle(ctx, request) // the health service
	}
	start := time.Now()
	names := collectionsIn(request)
	// admit has checked the role, so the least role is enough to check the scope with.
	if err := callerOf(ctx).Allows(auth.Read, names...); err != nil {
		return nil, s.denials.Note(path.Base(info.FullMethod), peerOf(ctx), err)
	}
	reply, err := handle(ctx, request)
	took := time.Since(start)
	s.metrics.collections.callEnded(request, took, err)
	if s.slow > 0 && took > s.slow {
		s.logSlow(path.Base(info.FullMethod), names, request, took, err)
	}
	return reply, err
}

// authorizeStreams returns a copy of a service's description in which every stream is an authorizedStream.
func (s *service) authorizeStreams(desc grpc.ServiceDesc) *grpc.ServiceDesc {
	desc.Streams = slices.Clone(desc.Streams)
	for i, stream := range desc.Streams {
		desc.Streams[i].Handler = func(server any, call grpc.ServerStream) error {
			err := stream.Handler(server, &authorizedStream{ServerStream: call, secrets: s.secrets})
			return s.denials.Note(stream.StreamName, peerOf(call.Context()), err)
		}
	}
	return &desc
}

// authorizedStream checks its token again with each message, since a watch may outlast a token that is revoked.
type authorizedStream struct {
	grpc.ServerStream
	secrets *auth.Secrets
	// collections are those that the last request named.
	collections []string
}

func (s *authorizedStream) check() error {
	grant, err := s.secrets.Identify(callerOf(s.Context()).header)
	if err != nil {
		return err
	}
	return grant.Allows(auth.Read, s.collections...)
}

func (s *authorizedStream) RecvMsg(request any) error {
	if err := s.ServerStream.RecvMsg(request); err != nil {
		return err
	}
	s.collections = collectionsIn(request)
	return s.check()
}

func (s *authorizedStream) SendMsg(reply any) error {
	if err := s.check(); err != nil {
		return err
	}
	return s.ServerStream.SendMsg(reply)
}
