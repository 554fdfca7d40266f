package coord

import (
	"bufio"
	"context"
	"slices"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/backup"
)

// backupMessageBytes is the size of the messages in which a backup is streamed.
const backupMessageBytes = 256 << 10

// Backup streams a backup file of all collections, as of one version.
func (s *service) Backup(_ *api.BackupRequest, stream grpc.ServerStreamingServer[api.BackupResponse]) error {
	ctx := stream.Context()
	var scan backupScan
	err := retryOutdated(ctx, func(bool) (err error) {
		scan, err = s.openBackupScan(ctx)
		return err
	})
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(backupStreamWriter{stream: stream}, backupMessageBytes)
	file, err := backup.NewWriter(out, scan.header)
	if err != nil {
		return err
	}
	err = cluster.Interleave(ctx, scan.cursors, func(i int, page []byte) error {
		return file.Page(scan.collectionOf[i], page)
	})
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	return out.Flush()
}

// backupScan is an open cursor on every shard of every collection, all at one version.
type backupScan struct {
	header  backup.Header
	cursors []*cluster.Cursor
	// collectionOf has, for each cursor, the position of its collection in the header.
	collectionOf []int
}

func (s *service) openBackupScan(ctx context.Context) (backupScan, error) {
	state, err := s.cluster.ReadIndex(ctx)
	if err != nil {
		return backupScan{}, err
	}
	scan := backupScan{header: backup.Header{Version: state.Version}}
	for _, c := range state.Collections {
		if c.Hidden {
			continue // a restore is still filling it
		}
		cursors, err := s.cluster.Snapshot(state, c).ScanShards(ctx, cluster.Part{})
		if err != nil {
			return backupScan{}, err
		}
		for _, cursor := range cursors {
			scan.cursors = append(scan.cursors, cursor)
			scan.collectionOf = append(scan.collectionOf, len(scan.header.Collections))
		}
		entry := backup.Collection{Schema: c.Schema, Layout: c.Topology.Layout}
		scan.header.Collections = append(scan.header.Collections, entry)
	}
	return scan, nil
}

// backupStreamWriter is an io.Writer that sends each write as one message.
type backupStreamWriter struct {
	stream grpc.ServerStreamingServer[api.BackupResponse]
}

func (w backupStreamWriter) Write(data []byte) (int, error) {
	// gRPC may use a message after Send returns, and a Writer must not keep its argument.
	return len(data), w.stream.Send(&api.BackupResponse{Data: slices.Clone(data)})
}
