package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
)

// WithWarnings calls handle with each warning in any reply, such as that a filter names a field which no point has.
// It is the way to see the warnings of calls whose results have no place for them, such as Graph and Put.
// Several goroutines may call handle at once.
func WithWarnings(handle func(warning string)) Option {
	unary := func(
		ctx context.Context, method string, request, reply any,
		conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
	) error {
		err := invoke(ctx, method, request, reply, conn, options...)
		if err == nil {
			reportWarnings(reply, handle)
		}
		return err
	}
	streaming := func(
		ctx context.Context, description *grpc.StreamDesc, conn *grpc.ClientConn, method string,
		open grpc.Streamer, options ...grpc.CallOption,
	) (grpc.ClientStream, error) {
		opened, err := open(ctx, description, conn, method, options...)
		if err != nil {
			return nil, err
		}
		return warningStream{ClientStream: opened, handle: handle}, nil
	}
	return WithDialOptions(grpc.WithChainUnaryInterceptor(unary), grpc.WithChainStreamInterceptor(streaming))
}

type warningStream struct {
	grpc.ClientStream
	handle func(string)
}

func (s warningStream) RecvMsg(reply any) error {
	err := s.ClientStream.RecvMsg(reply)
	if err == nil {
		reportWarnings(reply, s.handle)
	}
	return err
}

func reportWarnings(reply any, handle func(string)) {
	switch r := reply.(type) {
	case interface{ GetWarnings() []string }:
		for _, warning := range r.GetWarnings() {
			handle(warning)
		}
	case *api.SitesEvent:
		reportWarnings(r.GetAnswer(), handle)
	case *api.WhatIfEvent:
		reportWarnings(r.GetAnswer(), handle)
	case *api.Answers:
		for _, result := range r.GetResults() {
			reportWarnings(result.GetAnswer(), handle)
		}
	case *api.WriteResults:
		for _, result := range r.GetResults() {
			reportWarnings(result.GetWritten(), handle)
		}
	case *api.UpdateResults:
		for _, result := range r.GetResults() {
			reportWarnings(result.GetUpdated(), handle)
		}
	}
}
