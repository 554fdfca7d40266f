// Catchment is the command line of the Catchment database.
package main

import (
	"github.com/catchment/catchment/internal/cli"
	"github.com/catchment/catchment/internal/server/daemon"
)

func main() { daemon.Main(cli.Command()) }
