// Coord serves a Catchment cluster's API. It is the same as `catchment coord`.
package main

import "github.com/catchment/catchment/internal/server/daemon"

func main() {
	daemon.Main(daemon.CoordCommand())
}
