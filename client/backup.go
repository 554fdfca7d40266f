package client

import (
	"context"
	"errors"
	"io"

	"github.com/catchment/catchment/api"
)

// restoreChunkBytes is how much of a backup goes in one message.
const restoreChunkBytes = 256 << 10

// Backup writes one version of every collection to w, without stopping writes. After
// an error, what was written is a truncated file that Restore refuses.
func (c *Client) Backup(ctx context.Context, w io.Writer) (err error) {
	var writeErr error
	err = stream(ctx, c, api.CatchmentClient.Backup, new(api.BackupRequest), func(chunk *api.BackupResponse) bool {
		_, writeErr = w.Write(chunk.GetData())
		return writeErr == nil
	})
	if err != nil {
		return err
	}
	return writeErr
}

// RestoreOptions change what Restore does.
type RestoreOptions struct {
	// Replace drops the collections whose names are in the backup. Without it, they are an ErrExists.
	Replace bool
}

// Restore loads what Backup wrote, into a cluster of any size. All its collections appear
// at once, or none does. It returns their descriptions, without shards. It is not retried.
func (c *Client) Restore(ctx context.Context, r io.Reader, options RestoreOptions) (restored []Description, err error) {
	// If r fails, cancelling makes the server abandon the restore.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	upload, err := api.NewCatchmentClient(c.nextConn(nil)).Restore(ctx)
	if err != nil {
		return nil, errorFromGRPC(ctx, err)
	}

	for {
		// gRPC may still refer to a message after Send returns, so each chunk is new.
		chunk := make([]byte, restoreChunkBytes)
		n, err := io.ReadFull(r, chunk)
		atEnd := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !atEnd {
			return nil, err
		}
		// If Send fails, CloseAndRecv gives the reason.
		err = upload.Send(&api.RestoreRequest{Data: chunk[:n], Replace: options.Replace})
		if err != nil || atEnd {
			break
		}
	}

	reply, err := upload.CloseAndRecv()
	if err != nil {
		failure := errorFromGRPC(ctx, err)
		failure.outcomeUnknown = failure.mayHaveApplied()
		return nil, failure
	}
	for _, collection := range reply.GetCollections() {
		restored = append(restored, decodeDescription(collection))
	}
	return restored, nil
}
