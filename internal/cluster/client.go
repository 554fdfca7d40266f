// Package cluster is how a node or a coordinator reaches the rest of the cluster. A [Client] finds the replica that
// will serve a call, keeps a mirror of the catalog, and learns the latest version for strict reads. A [Snapshot] reads
// a collection as of one version, and routes writes to it. Package calls declares the calls themselves.
//
// # A strict read
//
// [Client.ReadIndex] learns the latest version from a majority of the catalog (quorumread.go), and waits for the mirror
// to reach it. That state of the catalog lists each group's last commit. A Snapshot sends the version and that commit
// with every call, and a replica answers only once it has applied the commit. Any replica may therefore answer, and
// every shard is read as of the same version.
//
// # Errors
//
// Errors carry gRPC codes. Unavailable means that the call may or may not have run, and is worth trying again.
// Aborted means that the call was planned on a state that is out of date, and did nothing.
package cluster

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
	"google.golang.org/grpc/codes"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// RetryTimeout is how long a call looks for a replica that will serve it. It is longer than an election.
const RetryTimeout = 3 * time.Second

// VersionRetention is how long a version stays readable after a write has replaced it, unless its collection has a
// longer history.
const VersionRetention = catalog.DefaultHistory

// Client makes one member's calls to the others. It is safe for concurrent use.
type Client struct {
	Gossip *gossip.Membership
	Pool   *rpc.Pool
	// RunsReplica, which a node sets before it makes any call, reports whether that node runs a replica of a group.
	RunsReplica func(group uint64) bool
	// Lend is set along with RunsReplica.
	Lend Lender

	// send is Pool.Call, except in tests.
	send   func(ctx context.Context, node string, method rpc.Method, request []byte) ([]byte, error)
	ctx    context.Context // The context ends when the client is closed.
	close  context.CancelFunc
	logger *slog.Logger

	// leaders maps each group to the node that last served it, or that a reply named as its leader.
	leaders sync.Map
	// down holds the groups for which a read has timed out. Reads try such a group once, without retries.
	down sync.Map
	// uploads joins the calls that send one polygon to one node.
	uploads singleflight.Group
	fields  fieldCache

	// state is the mirror of the catalog, and changed is raised whenever it is replaced.
	state   atomic.Pointer[catalog.State]
	changed syncx.Signal
	// hurry has a token if Hurry has been called since the mirror last looked.
	hurry chan struct{}

	// readIndexes lets all the strict reads that are waiting share one ReadIndex call.
	readIndexes syncx.SingleFlight[uint64]
	quorumReads quorumReader
	// lastReadIndex is the latest result. reachedReadIndex is an earlier one that the mirror is known to have reached.
	lastReadIndex    atomic.Pointer[readIndex]
	reachedReadIndex atomic.Pointer[readIndex]
}

// NewClient returns a client whose mirror is empty until Mirror runs.
func NewClient(membership *gossip.Membership, pool *rpc.Pool, logger *slog.Logger) *Client {
	c := &Client{Gossip: membership, Pool: pool, send: pool.Call, logger: logger, hurry: make(chan struct{}, 1)}
	c.ctx, c.close = context.WithCancel(context.Background())
	c.state.Store(&catalog.State{})
	c.readIndexes.Start = c.beginReadIndex
	c.quorumReads.self = pool.Local()
	c.quorumReads.ask = func(state *catalog.State, node string, done func(calls.VoterState, error)) bool {
		return calls.QuorumRead.Start(state, pool, node, calls.None{}, done)
	}
	return c
}

// Close stops the client's background work.
func (c *Client) Close() { c.close() }

// Transient reports whether work that failed with err may succeed if it is planned again.
func Transient(err error) bool {
	code := rpc.Status(err).Code()
	return code == codes.Unavailable || code == codes.Aborted
}
