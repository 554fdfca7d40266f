package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	memberCheckTicks = 4
	// frozenAfter is how long a coordinator that gossip has given up may leave a new connection unanswered.
	frozenAfter = 2 * time.Second
)

// reportSilentMembers reports the members that cannot report themselves, until the node is closed. Every node keeps
// track of them, and the catalog's leader speaks for the cluster.
func (n *Node) reportSilentMembers() {
	// frozen has the address of each coordinator that is suspected, by name.
	frozen := map[string]string{}
	for syncx.Tick(n.ctx, memberCheckTicks) {
		n.updateFrozenCoordinators(frozen)
		var down, frozenNames []string
		if r := n.replica(catalog.GroupID); r != nil && r.isRunning() && r.raft.Leading() {
			down = n.downNodes()
			frozenNames = slices.Sorted(maps.Keys(frozen))
		}
		n.Problems.Update(problem.NodeDown, listing("no member can reach", down))
		n.Problems.Update(problem.CoordinatorFrozen, listing("connections are accepted, and not answered, by", frozenNames))
	}
}

// listing returns a message that ends in some names, or "" if there are none.
func listing(start string, names []string) string {
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf("%s %s", start, strings.Join(names, ", "))
}

// downNodes returns the names of the catalog's nodes that gossip takes to be dead.
func (n *Node) downNodes() (names []string) {
	if !n.ready.Load() {
		return nil // gossip may not have brought news of the others yet
	}
	alive := map[string]bool{}
	for _, m := range n.Gossip.Members() {
		alive[m.Node] = true
	}
	for _, listed := range n.Cluster.Latest().Nodes {
		if !alive[listed.ID] {
			names = append(names, listed.Name)
		}
	}
	return names
}

// updateFrozenCoordinators adds the coordinators that have left the gossip, and removes those that are not frozen.
// Coordinators come and go, so one that has merely stopped is no problem. A frozen one still draws clients.
func (n *Node) updateFrozenCoordinators(frozen map[string]string) {
	for _, m := range n.Gossip.DepartedCoordinators() {
		frozen[m.Name] = m.Address
	}
	maps.DeleteFunc(frozen, func(_, address string) bool { return !isFrozen(n.ctx, address) })
}

// isFrozen reports whether the kernel accepts a connection to a gRPC port, and the process then does nothing with it.
func isFrozen(ctx context.Context, address string) bool {
	dialer := net.Dialer{Timeout: frozenAfter}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return false
	}
	defer conn.Close()
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer stop()
	if err := conn.SetDeadline(time.Now().Add(frozenAfter)); err != nil {
		return false
	}
	// A live server answers the end of the input by closing the connection, with or without TLS.
	if err := conn.(*net.TCPConn).CloseWrite(); err != nil {
		return false
	}
	_, err = conn.Read(make([]byte, 1))
	return errors.Is(err, os.ErrDeadlineExceeded)
}
