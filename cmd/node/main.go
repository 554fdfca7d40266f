// Node holds replicas of a Catchment cluster's data. It is the same as `catchment node`.
package main

import "github.com/catchment/catchment/internal/server/daemon"

func main() {
	daemon.Main(daemon.NodeCommand())
}
