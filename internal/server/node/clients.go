package node

import (
	"errors"

	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
)

// ClientConfig says whether and how a node serves clients, as a coordinator does.
type ClientConfig struct {
	// Listen and HTTP are where it listens for gRPC and HTTP. With neither, and no RESP, it serves no clients.
	Listen, HTTP string
	coord.FrontendConfig
}

// serveClients starts the node's front end, if it is to have one.
func (n *Node) serveClients() error {
	config := n.config.Clients
	if config.Listen == "" && config.HTTP == "" && config.RESP == "" {
		return nil
	}
	ports, err := n.OpenClientPorts(
		member.Port{Flag: "--client-listen", Address: config.Listen},
		member.Port{Flag: "--client-http", Address: config.HTTP},
	)
	if err != nil {
		return err
	}
	config.WorkBytes = workBytesWithin(n.config.Memory.Limit(), config.WorkBytes)
	n.Frontend, err = coord.StartFrontend(n.Member, ports, config.FrontendConfig)
	if err != nil {
		return errors.Join(err, ports.Close())
	}
	return nil
}

// workBytesWithin returns how much of the wanted memory for requests a node can afford. A limit of 0 is none.
func workBytesWithin(limit, wanted int64) int64 {
	if limit == 0 {
		return wanted
	}
	// Requests are charged several times what they usually take, so this keeps them within the collector's slack.
	const workDivisor = 4
	return min(wanted, limit/workDivisor)
}
