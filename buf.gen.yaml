# How api/generate.sh runs the protobuf plugins. It moves the last two outputs to internal/server/gateway/routes.
version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: [paths=source_relative]
  - local: protoc-gen-go-grpc
    out: .
    opt: [paths=source_relative]
  - local: protoc-gen-grpc-gateway
    out: .
    opt: [paths=source_relative, standalone=true, grpc_api_configuration=api/routes.yaml]
  - local: protoc-gen-openapiv2
    out: .
    strategy: all
    opt:
      - grpc_api_configuration=api/routes.yaml
      - openapi_configuration=api/openapi.yaml
      - json_names_for_fields=false
      - simple_operation_ids=true
