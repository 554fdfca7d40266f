package procs

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
)

// Ports are reserved in blocks. A cluster listens on the first port of a block for as long as it lives, which keeps
// other clusters off the block, even those of other processes. The rest of the block is for its members.
//
// The blocks lie below the ports that the system hands out, so a member that restarts finds its own still free.
const (
	firstPort     = 10000
	portsPerBlock = 4
	portBlocks    = 5000
)

// Ports reserves n loopback addresses until the cluster is closed. Up to three are sure to have consecutive ports.
func (c *Cluster) Ports(n int) []string {
	var addresses []string
	for len(addresses) < n {
		first := firstPort + portsPerBlock*rand.IntN(portBlocks)
		lock, ok := reserveBlock(first)
		if !ok {
			continue
		}
		c.portLocks = append(c.portLocks, lock)
		for port := first + 1; port < first+portsPerBlock; port++ {
			addresses = append(addresses, loopback(port))
		}
	}
	return addresses[:n]
}

// reserveBlock checks that every port of a block is free, and returns a listener on the first.
func reserveBlock(first int) (lock io.Closer, ok bool) {
	var listeners []io.Closer
	for port := first; port < first+portsPerBlock; port++ {
		l, err := new(net.ListenConfig).Listen(context.Background(), "tcp", loopback(port))
		if err != nil {
			closeAll(listeners)
			return nil, false
		}
		listeners = append(listeners, l)
	}
	closeAll(listeners[1:])
	return listeners[0], true
}

func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }

func closeAll(listeners []io.Closer) {
	for _, l := range listeners {
		_ = l.Close()
	}
}
