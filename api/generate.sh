#!/bin/sh
# Regenerates the code for catchment.proto. It needs protoc, with its standard imports.
set -eu
cd "$(dirname "$0")/.."
GOBIN=$(mktemp -d)
trap 'rm -r "$GOBIN"' EXIT
export GOBIN PATH="$GOBIN:$PATH"
go install google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
go install github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-grpc-gateway@v2.34.0
go install github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-openapiv2@v2.34.0
mkdir -p internal/server/gateway/routes
protoc api/catchment.proto \
	--go_out=paths=source_relative:. --go-grpc_out=paths=source_relative:. \
	--grpc-gateway_out=paths=source_relative,standalone=true,grpc_api_configuration=api/routes.yaml:"$GOBIN" \
	--openapiv2_out=grpc_api_configuration=api/routes.yaml,openapi_configuration=api/openapi.yaml,json_names_for_fields=false,simple_operation_ids=true:"$GOBIN"
cp "$GOBIN/api/catchment.swagger.json" internal/server/gateway/routes/openapi.json
sed 's/^package api$/package routes/; s/^Package api /Package routes /' "$GOBIN/api/catchment.pb.gw.go" >internal/server/gateway/routes/catchment.pb.gw.go
