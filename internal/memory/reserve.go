package memory

// There are four ways to reserve memory. They differ in what happens when there is none.
//
//	Try, Reserve  the work of a request, which is then refused
//	Rebuild       work that must go on, and that the headroom is kept for; it waits for other reservations to end
//	Load          a replica, which waits until something is deleted
//	Optional      what only buys speed, and is put off

import (
	"context"
	"runtime"
	"sync"
	"time"
)

// collectAfter is how long a wait for memory lasts before it forces a garbage collection. See [Reservation.EndWith].
const collectAfter = 20 * time.Millisecond

// maxRebuildWait bounds the wait of a rebuild for other reservations, whose holders may be waiting for it in turn.
const maxRebuildWait = 30 * time.Second

// Reservation is memory that has been set aside. A nil Reservation is valid, and holds nothing.
type Reservation struct {
	budget *Budget
	bytes  int64
	ended  sync.Once
}

// End returns the memory to the budget. Further calls do nothing.
func (r *Reservation) End() {
	if r == nil {
		return
	}
	r.ended.Do(func() {
		r.budget.mu.Lock()
		r.budget.reserved -= r.bytes
		r.budget.mu.Unlock()
		r.budget.freed.Broadcast()
	})
}

// EndWith makes the reservation end once the garbage collector has freed a buffer, which must have some capacity.
// That suits a reply, which outlives its handler for as long as it takes to send.
func (r *Reservation) EndWith(buffer []byte) {
	if r != nil {
		runtime.AddCleanup(&buffer[:1][0], (*Reservation).End, r)
	}
}

// Growing is the memory of work that learns what it needs as it goes. It is not safe for concurrent use.
type Growing struct {
	Budget *Budget
	parts  []*Reservation
}

// Try reserves some more bytes if they are free now. It never waits, since two holders could wait for each other.
func (g *Growing) Try(bytes int) bool {
	part, reserved := g.Budget.Try(int64(bytes))
	if part != nil {
		g.parts = append(g.parts, part)
	}
	return reserved
}

// End returns all the memory to the budget.
func (g *Growing) End() {
	for _, part := range g.parts {
		part.End()
	}
	g.parts = nil
}

// reserveIf reserves some bytes if fits, which is called under b.mu, says so.
func (b *Budget) reserveIf(bytes int64, fits func() bool) (*Reservation, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !fits() {
		return nil, false
	}
	b.reserved += bytes
	return &Reservation{budget: b, bytes: bytes}, true
}

// Try reserves some bytes if they are free now.
func (b *Budget) Try(bytes int64) (*Reservation, bool) {
	if b == nil {
		return nil, true
	}
	return b.reserveIf(bytes, func() bool { return bytes <= b.free() })
}

// Reserve waits until some bytes are free, and reserves them. It fails only if ctx ends.
func (b *Budget) Reserve(ctx context.Context, bytes int64) (r *Reservation, err error) {
	if b == nil {
		return nil, nil
	}
	err = b.await(ctx, bytes, func() (reserved bool) {
		r, reserved = b.Try(bytes)
		return reserved
	})
	return r, err
}

// Load is Reserve for a replica that is to be read into memory. While it waits, [Budget.Waiting] says so.
func (b *Budget) Load(ctx context.Context, what string, bytes int64) (*Reservation, error) {
	if r, reserved := b.Try(bytes); reserved {
		return r, nil
	}
	sentence := what + " needs " + MiB(bytes)
	b.mu.Lock()
	b.waiting[&sentence] = sentence
	b.mu.Unlock()
	defer func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		delete(b.waiting, &sentence)
	}()
	return b.Reserve(ctx, bytes)
}

// Rebuild reserves memory for making a new copy of something that is stored. It waits until the bytes are free, or
// until nothing else is reserved. It cannot wait for more than that, since it takes a rebuild to free deleted points.
func (b *Budget) Rebuild(bytes int64) *Reservation {
	if b == nil {
		return nil
	}
	// Reserving before waiting keeps a stream of requests from taking the memory first. Only one rebuild may do
	// that at a time, or two would wait for each other.
	b.rebuildTurn.Lock()
	defer b.rebuildTurn.Unlock()
	r, _ := b.reserveIf(bytes, func() bool { return true })
	ctx, cancel := context.WithTimeout(context.Background(), maxRebuildWait)
	defer cancel()
	_ = b.await(ctx, 0, func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return b.free() >= 0 || b.reserved == bytes
	})
	return r
}

// Optional reserves the peak of some work that only buys speed, if what it keeps afterwards leaves room for inserts.
// If not, [Budget.Waiting] says for a while that the work has been put off.
func (b *Budget) Optional(what string, kept, peak int64) (*Reservation, bool) {
	if b == nil {
		return nil, true
	}
	return b.reserveIf(peak, func() bool {
		fits := kept <= b.room() && peak <= b.free()
		if !fits {
			b.putOff[what] = time.Now()
		} else {
			delete(b.putOff, what)
		}
		return fits
	})
}

// await calls done after each change to the budget, until it reports true or ctx ends. The caller needs some bytes.
func (b *Budget) await(ctx context.Context, bytes int64, done func() bool) error {
	if done() {
		return nil
	}
	ticker := time.NewTicker(collectAfter)
	defer ticker.Stop()
	for {
		freed := b.freed.Changed()
		if done() {
			return nil
		}
		select {
		case <-freed:
		case <-ticker.C:
			// Some reservations end only at a collection, and a process whose work is all waiting makes none.
			if b.reservationsHoldBack(bytes) {
				_, _ = b.collections.Join()(ctx)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// reservationsHoldBack reports whether some bytes would be free but for the reservations.
func (b *Budget) reservationsHoldBack(bytes int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return bytes == 0 || bytes <= b.free()+b.reserved
}

// collect runs a garbage collection, and then pauses for as long again, so that waiters leave time for the work that
// they wait for.
func collect() (struct{}, error) {
	start := time.Now()
	runtime.GC()
	time.Sleep(time.Since(start))
	return struct{}{}, nil
}
