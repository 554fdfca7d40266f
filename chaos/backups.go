package main

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cluster/backup"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

// keepBackingUp records each backup as a read of every mover, so the checker
// asks that it be one state that the history allows.
func (w *workload) keepBackingUp(ctx context.Context, id int) {
	for syncx.Sleep(ctx, 200*time.Millisecond) {
		var file bytes.Buffer
		call := w.history.now()
		err := w.clients[0].Backup(ctx, &file)
		var out output
		if err == nil {
			out.Hits, err = moversIn(&file)
		}
		if err != nil {
			w.excuse(err)
			continue
		}
		w.history.record(id, call, input{Kind: "all"}, out)
	}
}

func moversIn(file *bytes.Buffer) (hits []seen, err error) {
	r, err := backup.NewReader(file)
	if err != nil {
		return nil, err
	}
	err = r.Each(func(_ int, batch shard.Batch) error {
		for _, p := range batch.Insert {
			var rest api.Point
			if err := proto.Unmarshal([]byte(p.Data), &rest); err != nil {
				return err
			}
			if strings.HasPrefix(p.ID, "m") {
				hits = append(hits, see(client.Point{ID: p.ID, At: p.At, Fields: rest.GetFields().AsMap()}))
			}
		}
		return nil
	})
	slices.SortFunc(hits, func(a, b seen) int { return strings.Compare(a.ID, b.ID) })
	return hits, err
}
