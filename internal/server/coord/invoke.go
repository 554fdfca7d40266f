package coord

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
)

// unaryHandlers has the generated handler of each unary method, by name.
var unaryHandlers = func() map[string]grpc.MethodHandler {
	handlers := map[string]grpc.MethodHandler{}
	for _, method := range api.Catchment_ServiceDesc.Methods {
		handlers[method.MethodName] = method.Handler
	}
	return handlers
}()

// invoke runs a unary method on the caller's goroutine, for a front end that has decoded the request itself.
// The call passes the same authorization and admission control as one over gRPC, and is counted alike.
//
// The hits and points in the reply are still encoded, as package points describes.
func (s *service) invoke(
	ctx context.Context, method, authorization string, request proto.Message,
) (proto.Message, error) {
	handler, known := unaryHandlers[method]
	if !known {
		return nil, status.Errorf(codes.Unimplemented, "there is no unary method %s", method)
	}
	ctx, err := s.admitCall(ctx, method, authorization)
	if err != nil {
		return nil, err
	}
	// A generated handler decodes a request, and passes it to the interceptor along with the typed method.
	// Here it decodes nothing, and the interceptor supplies the request.
	decodeNothing := func(any) error { return nil }
	intercept := func(ctx context.Context, _ any, info *grpc.UnaryServerInfo, call grpc.UnaryHandler) (any, error) {
		return s.authorizeUnary(ctx, request, info, call)
	}
	var reply any
	err = s.admission.Call(ctx, method, proto.Size(request), func(ctx context.Context) (err error) {
		reply, err = handler(s, ctx, decodeNothing, intercept)
		return err
	})
	if err != nil {
		return nil, err
	}
	return reply.(proto.Message), nil
}
