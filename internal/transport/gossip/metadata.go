package gossip

import (
	"encoding/json"
	"fmt"
	"net"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/problem"
)

// Metadata is what a member announces of itself.
//
// Its JSON must fit in memberlist's 512 bytes, so the tags are single letters. They pass between releases, and
// Identity's are stored, so they never change. Every release ignores the fields that it does not know.
type Metadata struct {
	// Node is a node's id. A coordinator has none.
	Node string `json:"i,omitempty"`
	Name string `json:"n"`
	// Address is where the member serves gRPC.
	Address string `json:"a,omitempty"`
	// Started is when the process started, in Unix nanoseconds. It tells one start of a member from the next.
	Started int64 `json:"s"`
	// MaxClusterVersion is the greatest cluster version that the member's program understands. The first release
	// does not announce one, so read it with [Metadata.Understands].
	MaxClusterVersion int `json:"v,omitempty"`
	// HoldClusterVersion, unless it is 0, is a version above which the operator does not want the cluster to rise.
	HoldClusterVersion int `json:"h,omitempty"`
	// Problems has the member's problems, or as much of them as fits.
	Problems []problem.Problem `json:"x,omitempty"`
	Identity

	// gossipAddress is where the member gossips. It is set only in metadata that has been received.
	gossipAddress *net.UDPAddr
}

// IsNode reports whether the member is a node, and not a coordinator.
func (m Metadata) IsNode() bool { return m.Node != "" }

// Understands returns the greatest cluster version that the member understands.
func (m Metadata) Understands() int { return max(m.MaxClusterVersion, 1) }

// processName returns the member's name in memberlist. Each start has its own, because memberlist ignores a name
// that it knows when that comes from a new address.
func (m Metadata) processName() string { return fmt.Sprintf("%s/%x", m.Name, m.Started) }

// decodeMetadata reads what a member has announced. If its address has no host, it gets the one that gossip uses.
func decodeMetadata(n *memberlist.Node) (Metadata, error) {
	var m Metadata
	if err := json.Unmarshal(n.Meta, &m); err != nil {
		return m, err
	}
	m.gossipAddress = &net.UDPAddr{IP: n.Addr, Port: int(n.Port)}
	host, port, err := net.SplitHostPort(m.Address)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		m.Address = net.JoinHostPort(n.Addr.String(), port)
	}
	return m, nil
}
