package resp

import (
	"math"
	"time"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

// This file has the commands that look members up by name.

// replyEach returns a reply that is an array with an item for each member. A missing member's is a null of some kind.
func replyEach(nullKind byte, item func(*writer, spatial.Point)) func(*writer, *read) {
	return func(w *writer, r *read) {
		w.array(len(r.points))
		for _, p := range r.points {
			if p.At == nil {
				w.null(nullKind)
			} else {
				item(w, p)
			}
		}
	}
}

func geopos(c *conn, args []string) error {
	reply := replyEach('*', func(w *writer, p spatial.Point) { w.place(p.At) })
	return c.queueRead(args[1], &read{members: args[2:], reply: reply})
}

func geohashes(c *conn, args []string) error {
	reply := replyEach('$', func(w *writer, p spatial.Point) { w.bulk(geohash(p.At)) })
	return c.queueRead(args[1], &read{members: args[2:], reply: reply})
}

func geofields(c *conn, args []string) error {
	reply := replyEach('$', func(w *writer, p spatial.Point) { appendFields(w, p.Data) })
	return c.queueRead(args[1], &read{members: args[2:], withData: true, reply: reply})
}

func zmscore(c *conn, args []string) error {
	reply := replyEach('$', func(w *writer, p spatial.Point) { w.double(float64(score(p.At))) })
	return c.queueRead(args[1], &read{members: args[2:], reply: reply})
}

func zscore(c *conn, args []string) error {
	return c.queueRead(args[1], &read{members: args[2:], reply: func(w *writer, r *read) {
		if at := r.points[0].At; at == nil {
			w.null('$')
		} else {
			w.double(float64(score(at)))
		}
	}})
}

func geodist(c *conn, args []string) (err error) {
	unit := 1.0
	if len(args) > 5 {
		return errSyntax
	}
	if len(args) == 5 {
		unit, err = parseUnit(args[4])
		if err != nil {
			return err
		}
	}
	return c.queueRead(args[1], &read{members: args[2:4], reply: func(w *writer, r *read) {
		if from, to := r.points[0].At, r.points[1].At; from == nil || to == nil {
			w.null('$')
		} else {
			w.distance(metresBetween(from, to) / unit)
		}
	}})
}

// geottl replies as Redis's TTL does for a key.
func geottl(c *conn, args []string) error {
	const noMember, noExpiry = -2, -1
	return c.queueRead(args[1], &read{members: args[2:], withData: true, reply: func(w *writer, r *read) {
		expiry := points.Expiry(r.points[0].Data)
		switch {
		case r.points[0].At == nil:
			w.integer(noMember)
		case expiry == 0:
			w.integer(noExpiry)
		default:
			now := float64(time.Now().UnixMilli()) / 1000
			w.integer(int(math.Round(max(expiry-now, 0))))
		}
	}})
}
