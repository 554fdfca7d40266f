// Package routes is the HTTP form of the API, as generated from it.
package routes

import _ "embed"

// OpenAPI describes the routes. It is generated with them.
//
//go:embed openapi.json
var OpenAPI []byte
