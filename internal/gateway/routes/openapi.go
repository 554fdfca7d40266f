package routes

import _ "embed"

// OpenAPI describes the routes. It is generated with them.
//
//go:embed openapi.json
var OpenAPI []byte
