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

// keepBackingUp takes backups until ctx ends. It records each as a read of every mover,
// so the checker requires it to be one state that the history allows.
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
			w.handleError(err)
			continue
		}
		w.history.record(id, call, input{Kind: "all"}, out)
	}
}

// moversIn returns the movers in a backup, in order of id.
func moversIn(file *bytes.Buffer) (hits []observedPoint, err error) {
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
			if isMover(p.ID) {
				hits = append(hits, observe(client.Point{ID: p.ID, At: p.At, Fields: rest.GetFields().AsMap()}))
			}
		}
		return nil
	})
	slices.SortFunc(hits, func(a, b observedPoint) int { return strings.Compare(a.ID, b.ID) })
	return hits, err
}
