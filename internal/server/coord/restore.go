package coord

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/backup"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// concurrentRestoreWrites is how many pages of a backup are written at a time.
const concurrentRestoreWrites = 4

// Restore loads a backup file. It fills hidden collections, and gives them their names in one catalog record only
// after the whole file has been verified. A restore that fails therefore changes nothing that a client can see.
func (s *service) Restore(stream grpc.ClientStreamingServer[api.RestoreRequest, api.RestoreResponse]) error {
	ctx := stream.Context()
	// The first message has the options. An empty stream is refused below, as a file with no header.
	first, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	r := &restore{service: s, replace: first.GetReplace(), reply: new(api.RestoreResponse)}
	err = r.run(ctx, &restoreStreamReader{stream: stream, unread: first.GetData()})
	if err == nil {
		for _, c := range r.reply.GetCollections() {
			s.logger.Info("restored a collection", "collection", c.GetName(), "id", c.GetId(), "replace", r.replace,
				"from", peerOf(ctx))
		}
		return stream.SendAndClose(r.reply)
	}
	r.dropHidden(context.WithoutCancel(ctx))
	if errors.Is(err, backup.ErrUnusable) {
		return invalid("%v; nothing was restored", err)
	}
	return err
}

// restore is the state of one call to Restore.
type restore struct {
	*service
	// replace allows the restored collections to take the place of existing ones with the same names.
	replace bool
	// collections has the ids of the hidden collections made so far, and spaces their spaces, in the file's order.
	collections []uint64
	spaces      []spatial.Space
	reply       *api.RestoreResponse
}

func (r *restore) run(ctx context.Context, source io.Reader) error {
	file, err := backup.NewReader(source)
	if err != nil {
		return err
	}
	if err := r.createHidden(ctx, file.Collections); err != nil {
		return err
	}
	writes, writesCtx := errgroup.WithContext(ctx)
	writes.SetLimit(concurrentRestoreWrites)
	readErr := file.Each(func(i int, batch shard.Batch) error {
		// The file comes from a client, so its points are validated like any others.
		for _, p := range batch.Insert {
			if err := points.CheckStored(r.spaces[i], p); err != nil {
				return fmt.Errorf("%w: point %.80q: %w", backup.ErrUnusable, p.ID, err)
			}
		}
		r.reply.Collections[i].Points += int64(len(batch.Insert))
		writes.Go(func() error { return r.writePage(writesCtx, r.collections[i], lastOfEachID(batch.Insert)) })
		return writesCtx.Err()
	})
	// A failed write cancels the reading, so its error comes first: it is the cause.
	if err := writes.Wait(); err != nil {
		return err
	}
	if readErr != nil {
		return readErr
	}
	publish := &catalog.Publish{Collections: r.collections, Replace: r.replace}
	_, err = r.cluster.Propose(ctx, catalog.Record{Publish: publish})
	return err
}

// createHidden validates the schemas of all collections in the file, and then creates a hidden collection for each.
func (r *restore) createHidden(ctx context.Context, collections []backup.Collection) error {
	state, err := r.cluster.ReadIndex(ctx)
	if err != nil {
		return err
	}
	for _, c := range collections {
		space, err := checkSchema(c.Schema)
		if err != nil {
			return err
		}
		r.spaces = append(r.spaces, space)
		// Publishing checks the name again. This check only spares the user a long wait for that refusal.
		if state.Named(c.Schema.Name) != nil && !r.replace {
			return status.Errorf(codes.AlreadyExists, "collection %q already exists", c.Schema.Name)
		}
	}
	id := rand.Text()
	for _, c := range collections {
		created, err := r.create(ctx, &catalog.Create{Schema: c.Schema, Request: id, Hidden: true}, c.Layout, 0)
		if err != nil {
			return err
		}
		r.collections = append(r.collections, created.ID)
		r.reply.Collections = append(r.reply.Collections, collectionMessage(created))
	}
	return nil
}

func (r *restore) writePage(ctx context.Context, collection uint64, page []spatial.Point) error {
	toCommit := cluster.WriteRequest{ID: rand.Text(), Points: page, RetryTimeout: cluster.RetryTimeout}
	return retryOutdated(ctx, func(bool) error {
		state := r.cluster.Latest()
		c := state.Collection(collection)
		if c == nil {
			return status.Error(codes.Unavailable, "the restore paused for so long that it was taken for abandoned")
		}
		if err := requireReadablePoints(state, page); err != nil {
			return err
		}
		_, err := r.cluster.Snapshot(state, c).Write(ctx, toCommit)
		return err
	})
}

// dropHidden removes the collections of a failed restore. IfHidden keeps them if they were published after all, with
// only the reply lost. Errors are ignored, since the balancer drops abandoned hidden collections in the end.
func (r *restore) dropHidden(ctx context.Context) {
	for _, id := range r.collections {
		_, _ = r.cluster.Submit(ctx, catalog.Record{Drop: &catalog.Drop{Collection: id, IfHidden: true}})
	}
}

// restoreStreamReader is an io.Reader of the data in a stream's messages.
type restoreStreamReader struct {
	stream grpc.ClientStreamingServer[api.RestoreRequest, api.RestoreResponse]
	unread []byte
}

func (r *restoreStreamReader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		message, err := r.stream.Recv()
		if err != nil {
			return 0, err
		}
		r.unread = message.GetData()
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}
