package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/testkit/resptest"
)

// commandTimeout makes a client give up on a member that is cut off. It outlasts a batch that is slow.
const commandTimeout = 600 * time.Millisecond

var errNotSent = errors.New("the command was not sent")

// respPool holds idle connections for Redis's protocol, by address.
type respPool struct {
	mu   sync.Mutex
	idle map[string][]respConn
}

type respConn struct {
	net.Conn
	replies *bufio.Reader
}

// do sends a command once, on a connection that no other is using. After any error but errNotSent it may have run.
func (p *respPool) do(ctx context.Context, address string, command []string) (resptest.Value, error) {
	conn, err := p.take(ctx, address)
	if err != nil {
		return resptest.Value{}, errNotSent
	}
	_ = conn.SetDeadline(time.Now().Add(commandTimeout))
	var reply resptest.Value
	_, err = io.WriteString(conn, resptest.Encode(command...))
	if err == nil {
		reply, err = resptest.Read(conn.replies)
	}
	if err != nil {
		_ = conn.Close()
		return resptest.Value{}, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.idle == nil {
		p.idle = map[string][]respConn{}
	}
	p.idle[address] = append(p.idle[address], conn)
	return reply, nil
}

func (p *respPool) take(ctx context.Context, address string) (respConn, error) {
	p.mu.Lock()
	if idle := p.idle[address]; len(idle) > 0 {
		defer p.mu.Unlock()
		p.idle[address] = idle[1:]
		return idle[0], nil
	}
	p.mu.Unlock()
	conn, err := (&net.Dialer{Timeout: commandTimeout}).DialContext(ctx, "tcp", address)
	return respConn{Conn: conn, replies: bufio.NewReader(conn)}, err
}

// close must be called once no command is running.
func (p *respPool) close() {
	for _, idle := range p.idle {
		for _, conn := range idle {
			_ = conn.Close()
		}
	}
}
