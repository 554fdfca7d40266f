#!/bin/sh
# Regenerates the code for the .proto files. It needs buf and its plugins, which `make generate` installs.
set -eu
cd "$(dirname "$0")/.."
buf generate

# The HTTP routes are no part of the public package.
routes=internal/server/gateway/routes
mv api/catchment.swagger.json $routes/openapi.json
sed 's/^package api$/package routes/; s/^Package api /Package routes /' api/catchment.pb.gw.go >$routes/catchment.pb.gw.go
rm -f api/catchment.pb.gw.go api/*.swagger.json
