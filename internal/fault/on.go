//go:build chaos

package fault

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

var (
	orders        atomic.Pointer[Orders]
	stalled       atomic.Bool // whether the current orders' stall has happened
	ordersChanged syncx.Signal
)

func init() {
	o := new(Orders)
	_ = json.Unmarshal([]byte(os.Getenv(OrdersVariable)), o)
	orders.Store(o)
}

// Mount adds the route by which the harness sets the faults.
func Mount(mux *http.ServeMux) {
	mux.HandleFunc("POST /chaos", func(w http.ResponseWriter, r *http.Request) {
		o := new(Orders)
		if err := json.NewDecoder(r.Body).Decode(o); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		orders.Store(o)
		stalled.Store(false)
		ordersChanged.Broadcast()
		if o.Reset {
			resetConnections()
		}
	})
}

// At is called when the process reaches a failpoint, and injects the fault that is ordered for it, if any.
func At(p Point) error {
	o := orders.Load()
	switch {
	case p == o.Crash:
		fmt.Fprintln(os.Stderr, "chaos: crashing at", p)
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		select {} // nothing more may happen before the signal arrives
	case p == o.Stall && stalled.CompareAndSwap(false, true):
		fmt.Fprintln(os.Stderr, "chaos: stalling at", p)
		time.Sleep(o.StallFor)
	case p == Sync && o.FailSync:
		return errors.New("chaos: input/output error")
	case p == Sync && o.HangSync:
		return ordersChanged.Until(context.Background(), func() bool { return !orders.Load().HangSync })
	case p == Sync && o.SlowSync > 0:
		time.Sleep(rand.N(o.SlowSync))
	}
	return nil
}

// FreeSpace returns how many bytes a disk is taken to have free.
func FreeSpace(measured uint64) uint64 { return cmp.Or(orders.Load().Free, measured) }

// WallClock returns the time of day, with the ordered offset.
func WallClock() time.Time { return time.Now().Add(orders.Load().ClockOffset) }

// Sometimes reports true half of the time.
func Sometimes() bool { return rand.IntN(2) == 0 }
