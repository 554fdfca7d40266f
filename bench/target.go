package bench

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"

	"github.com/catchment/catchment/client"
)

// Protocol is how the callers reach the cluster.
type Protocol string

// The protocols. The last two send each call as it is and never retry. They also decode no hits, except to verify
// them, so they are cheap enough to overload a cluster that shares their cores.
const (
	// GoClient is package client, which combines the single calls that share a connection into batches.
	GoClient Protocol = "go"
	GRPC     Protocol = "grpc"
	// HTTP gives each caller an HTTP/1.1 connection of its own.
	HTTP Protocol = "http"
)

// Server says where to connect, for a run that needs connections of its own.
type Server struct {
	// Addresses are each a host and a port that serves the run's protocol. Connections take them in turn.
	Addresses []string
	Token     string
	// TLS is nil for none.
	TLS *tls.Config
}

// target is where a caller sends its calls.
type target interface {
	// query returns how many of the queries were answered. If all were, and wanted is not negative, it also returns
	// the answer to that one.
	query(ctx context.Context, q queries, wanted int) (answered int, answer client.Answer, err error)
	put(ctx context.Context, points []client.Point) error
	// update returns how many points it changed.
	update(ctx context.Context, condition string, points []client.Point) (int, error)
}

// queries is the queries of one call. They differ only in their places.
type queries struct {
	reverse, stale bool
	k              int
	places         [][]float64
}

// connect returns the targets that the callers of a run take in turn, and a function that closes them.
func connect(collection *client.Collection, config Config) (targets []target, closeAll func(), err error) {
	if config.Protocol == GoClient && config.Connections == 1 {
		return []target{clientTarget{collection}}, func() {}, nil
	}
	server := config.Server
	if len(server.Addresses) == 0 {
		return nil, nil, errors.New("a run with connections of its own needs the addresses of a server")
	}
	var opened []io.Closer
	closeAll = func() {
		for _, connection := range opened {
			_ = connection.Close()
		}
	}
	for i := range config.Connections {
		address := server.Addresses[i%len(server.Addresses)]
		next, connection, err := dial(config.Protocol, server, address, collection.Name())
		if err != nil {
			closeAll()
			return nil, nil, fmt.Errorf("%s: %w", address, err)
		}
		targets = append(targets, next)
		opened = append(opened, connection)
	}
	return targets, closeAll, nil
}

func dial(protocol Protocol, server Server, address, collection string) (target, io.Closer, error) {
	switch protocol {
	case HTTP:
		t := &httpTarget{server: server, address: address, collection: collection}
		return t, t, nil
	case GRPC:
		t, err := dialGRPC(server, address, collection)
		if err != nil {
			return nil, nil, err
		}
		return t, t.conn, nil
	default:
		c, err := client.New([]string{address}, client.WithTLS(server.TLS), client.WithToken(server.Token))
		if err != nil {
			return nil, nil, err
		}
		return clientTarget{c.Collection(collection)}, c, nil
	}
}

// clientTarget calls through the Go client.
type clientTarget struct{ *client.Collection }

func (t clientTarget) query(ctx context.Context, q queries, wanted int) (int, client.Answer, error) {
	single, batch := t.Nearest, t.NearestBatch
	if q.reverse {
		single, batch = t.Reverse, t.ReverseBatch
	}
	all := make([]client.Query, len(q.places))
	for i, at := range q.places {
		all[i] = client.Query{At: at, K: q.k, Stale: q.stale}
	}
	if len(all) == 1 {
		answer, err := single(ctx, all[0])
		if err != nil {
			return 0, answer, err
		}
		return 1, answer, nil
	}

	results, err := batch(ctx, all)
	answered := 0
	for _, result := range results {
		if result.Err == nil {
			answered++
		} else if err == nil {
			err = result.Err
		}
	}
	if err != nil || wanted < 0 {
		return answered, client.Answer{}, err
	}
	return answered, results[wanted].Answer, nil
}

func (t clientTarget) put(ctx context.Context, points []client.Point) error {
	return t.Put(ctx, points...)
}

func (t clientTarget) update(ctx context.Context, condition string, points []client.Point) (int, error) {
	result, err := t.Update(ctx, client.UpdateOptions{If: condition}, points...)
	return result.Changed, err
}
