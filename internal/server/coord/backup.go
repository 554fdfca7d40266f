package coord

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"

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

// pieceBytes is the size of the messages of a backup.
const pieceBytes = 256 << 10

func (s *service) Backup(_ *api.BackupRequest, stream grpc.ServerStreamingServer[api.BackupResponse]) error {
	ctx := stream.Context()
	var header backup.Header
	var cursors []*cluster.Cursor
	var owners []int // the collection of each cursor
	err := afresh(ctx, func(bool) error {
		state, err := s.cluster.ReadIndex(ctx)
		if err != nil {
			return err
		}
		header, cursors, owners = backup.Header{Version: state.Version}, nil, nil
		for _, c := range state.Collections {
			if c.Hidden {
				continue
			}
			opened, err := s.cluster.Snapshot(state, c).ScanShards(ctx, cluster.Part{})
			if err != nil {
				return err
			}
			cursors, owners = append(cursors, opened...), append(owners, slices.Repeat([]int{len(header.Collections)}, len(opened))...)
			header.Collections = append(header.Collections, backup.Collection{Schema: c.Schema, Layout: c.Topology.Layout})
		}
		return nil
	})
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(pieceWriter{stream}, pieceBytes)
	file, err := backup.NewWriter(out, header)
	if err == nil {
		err = cluster.Interleave(ctx, cursors, func(i int, page []byte) error { return file.Page(owners[i], page) })
	}
	if err != nil {
		return err
	}
	return cmp.Or(file.Close(), out.Flush())
}

type pieceWriter struct {
	stream grpc.ServerStreamingServer[api.BackupResponse]
}

func (w pieceWriter) Write(data []byte) (int, error) {
	return len(data), w.stream.Send(&api.BackupResponse{Data: slices.Clone(data)})
}

type pieceReader struct {
	stream grpc.ClientStreamingServer[api.RestoreRequest, api.RestoreResponse]
	unread []byte
}

func (r *pieceReader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		piece, err := r.stream.Recv()
		if err != nil {
			return 0, err
		}
		r.unread = piece.GetData()
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// Restore fills hidden collections, and names them only once the whole file has proved sound.
func (s *service) Restore(stream grpc.ClientStreamingServer[api.RestoreRequest, api.RestoreResponse]) error {
	first, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	r := &restore{service: s, replace: first.GetReplace(), reply: new(api.RestoreResponse)}
	if err = r.run(stream.Context(), &pieceReader{stream, first.GetData()}); err == nil {
		return stream.SendAndClose(r.reply)
	}
	for _, id := range r.collections { // if this fails, the steward drops them later
		_, _ = s.cluster.Submit(context.WithoutCancel(stream.Context()), catalog.Record{Drop: &catalog.Drop{Collection: id, IfHidden: true}})
	}
	if errors.Is(err, backup.ErrUnusable) {
		return invalid("%v; nothing was restored", err)
	}
	return err
}

type restore struct {
	*service
	replace     bool
	collections []uint64
	spaces      []spatial.Space
	reply       *api.RestoreResponse
}

func (r *restore) run(ctx context.Context, source io.Reader) error {
	file, err := backup.NewReader(source)
	if err != nil {
		return err
	}
	if err := r.prepare(ctx, file.Collections); err != nil {
		return err
	}
	writes, writing := errgroup.WithContext(ctx)
	writes.SetLimit(4)
	err = file.Each(func(i int, batch shard.Batch) error {
		for _, p := range batch.Insert {
			if err := points.CheckStored(r.spaces[i], p); err != nil {
				return fmt.Errorf("%w: point %.80q: %w", backup.ErrUnusable, p.ID, err)
			}
		}
		r.reply.Collections[i].Points += int64(len(batch.Insert))
		writes.Go(func() error { return r.fill(writing, r.collections[i], lastOfEach(batch.Insert)) })
		return writing.Err()
	})
	if err := cmp.Or(writes.Wait(), err); err != nil {
		return err
	}
	_, err = r.cluster.Propose(ctx, catalog.Record{Publish: &catalog.Publish{Collections: r.collections, Replace: r.replace}})
	return err
}

func (r *restore) prepare(ctx context.Context, collections []backup.Collection) error {
	state, err := r.cluster.ReadIndex(ctx)
	if err != nil {
		return err
	}
	for _, c := range collections {
		space, err := checkSchema(c.Schema)
		if r.spaces = append(r.spaces, space); err != nil {
			return err
		}
		if state.Named(c.Schema.Name) != nil && !r.replace {
			return status.Errorf(codes.AlreadyExists, "collection %q already exists", c.Schema.Name)
		}
	}
	request := rand.Text()
	for _, c := range collections {
		made, err := r.create(ctx, &catalog.Create{Schema: c.Schema, Request: request, Hidden: true}, c.Layout, 0)
		if err != nil {
			return err
		}
		r.collections, r.reply.Collections = append(r.collections, made.ID), append(r.reply.Collections, summary(made))
	}
	return nil
}

func (r *restore) fill(ctx context.Context, collection uint64, page []spatial.Point) error {
	id := rand.Text()
	return afresh(ctx, func(bool) error {
		state := r.cluster.Latest()
		if state.Collection(collection) == nil {
			return status.Error(codes.Unavailable, "the restore paused for so long that it was taken for abandoned")
		}
		_, err := r.cluster.Snapshot(state, state.Collection(collection)).Write(ctx, cluster.WriteRequest{ID: id, Points: page, RetryTimeout: cluster.RetryTimeout})
		return err
	})
}
