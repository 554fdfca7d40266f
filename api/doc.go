// Package api is Catchment's gRPC interface, generated from catchment.proto.
// Go programs will find package client easier.
package api

//go:generate sh generate.sh
