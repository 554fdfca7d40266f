package node

import (
	"context"
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/shard"
)

var errCursorExpired = status.Error(codes.Unavailable, "the scan was read too slowly, or its node has restarted")

// cursorTable holds a node's open cursors. A cursor that is not used for cluster.CursorTTL is closed.
type cursorTable struct {
	open sync.Map // It maps a calls.CursorID to a *cursor.
}

// cursor is either a scan, whose pages are read in turn, or a pinned view, on which queries are run.
type cursor struct {
	// view is set for a pinned view.
	view   *shard.View
	expiry *time.Timer

	mu sync.Mutex
	// next returns the next page. It is nil once the cursor is closed.
	next func() ([]byte, bool)
}

func (t *cursorTable) addScan(pages iter.Seq[[]byte]) calls.CursorID { return t.add(pages, nil) }

func (t *cursorTable) addView(view shard.View) calls.CursorID {
	noPages := func(func([]byte) bool) {}
	return t.add(noPages, &view)
}

func (t *cursorTable) add(pages iter.Seq[[]byte], view *shard.View) calls.CursorID {
	// The id is random, so that one from before a restart does not name another caller's cursor.
	id := calls.CursorID(rand.Uint64())
	next, stop := iter.Pull(pages)
	c := &cursor{view: view, next: next}
	c.expiry = time.AfterFunc(cluster.CursorTTL, func() {
		t.open.Delete(id)
		c.mu.Lock()
		defer c.mu.Unlock()
		stop()
		c.next = nil
	})
	t.open.Store(id, c)
	return id
}

// renew returns a cursor, and sets it to expire after ttl.
func (t *cursorTable) renew(id calls.CursorID, ttl time.Duration) (*cursor, error) {
	found, ok := t.open.Load(id)
	if !ok {
		return nil, errCursorExpired
	}
	c := found.(*cursor)
	c.expiry.Reset(ttl)
	return c, nil
}

// nextPage returns the next page of a scan. At the end it returns an empty page, and closes the cursor.
func (t *cursorTable) nextPage(_ context.Context, id calls.CursorID) ([]byte, error) {
	c, err := t.renew(id, cluster.CursorTTL)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next == nil {
		// The cursor expired just now. An empty page here would pass for the end of the scan.
		return nil, errCursorExpired
	}
	page, more := c.next()
	if !more {
		c.expiry.Reset(0)
	}
	// The scan reuses the page's memory, and the reply is sent after this function returns.
	return slices.Clone(page), nil
}

// view returns the view that a cursor has pinned, and renews the cursor.
func (t *cursorTable) view(id calls.CursorID) (shard.View, error) {
	c, err := t.renew(id, cluster.CursorTTL)
	if err != nil || c.view == nil {
		return shard.View{}, errCursorExpired
	}
	return *c.view, nil
}

// close makes a cursor expire now.
func (t *cursorTable) close(_ context.Context, id calls.CursorID) (calls.None, error) {
	_, err := t.renew(id, 0)
	return calls.None{}, err
}
