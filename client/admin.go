package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/syncx"
)

// Status returns how the cluster's nodes and Raft groups stand.
func (c *Client) Status(ctx context.Context) (*api.StatusResponse, error) {
	return read(ctx, c, api.CatchmentClient.Status, new(api.StatusRequest))
}

// DecommissionOptions change what Decommission does.
type DecommissionOptions struct {
	// FewerReplicas goes ahead even if fewer than three live nodes are left.
	FewerReplicas bool
}

// Decommission moves a node's replicas elsewhere, whether it is alive or dead,
// and waits until it has left the cluster. If ctx ends first, the work goes on.
// It is refused, with ErrInvalid, where a group would lose its quorum.
func (c *Client) Decommission(ctx context.Context, node string, options DecommissionOptions) error {
	reply, err := write(ctx, c, api.CatchmentClient.Decommission, &api.DecommissionRequest{Node: node, FewerReplicas: options.FewerReplicas})
	if err != nil {
		return err
	}
	return syncx.Poll(ctx, 250*time.Millisecond, func() bool {
		s, err := c.Status(ctx)
		return err == nil && !slices.ContainsFunc(s.GetNodes(), func(n *api.NodeStatus) bool { return n.GetId() == reply.GetId() })
	})
}

// Backup writes one version of every collection to w, while writes go on. After
// an error, what was written is a cut-off file that Restore refuses.
func (c *Client) Backup(ctx context.Context, w io.Writer) (err error) {
	broken := stream(ctx, c, api.CatchmentClient.Backup, new(api.BackupRequest), func(piece *api.BackupResponse) bool {
		_, err = w.Write(piece.GetData())
		return err == nil
	})
	return cmp.Or(broken, err)
}

// RestoreOptions change what Restore does.
type RestoreOptions struct {
	// Replace drops the collections whose names are in the backup. Without it, they are an ErrExists.
	Replace bool
}

// Restore loads what Backup wrote, into a cluster of any size. All its
// collections appear at once, or none does. They are described without their
// shards. It is not tried again.
func (c *Client) Restore(ctx context.Context, r io.Reader, options RestoreOptions) (restored []Description, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	call, err := api.NewCatchmentClient(c.next(nil)).Restore(ctx)
	if err != nil {
		return nil, convert(ctx, err)
	}
	for more := true; more; {
		piece := make([]byte, 256<<10)
		n, err := io.ReadFull(r, piece)
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, err
		}
		more = call.Send(&api.RestoreRequest{Data: piece[:n], Replace: options.Replace}) == nil && err == nil
	}
	reply, err := call.CloseAndRecv()
	if err != nil {
		failure := convert(ctx, err)
		failure.doubted = failure.doubtful()
		return nil, failure
	}
	for _, one := range reply.GetCollections() {
		restored = append(restored, describe(one))
	}
	return restored, nil
}
