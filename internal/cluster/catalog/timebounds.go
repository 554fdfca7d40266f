package catalog

// Points can move and expire with no write. The catalog keeps bounds on both for each collection: queries shrink
// each shard's cover by the drift, and the balancer looks for expired points only when some may be due.
// Commits widen the bounds. After a sweep has measured the points, TightenBounds narrows them again.

import (
	"math"
	"time"

	"github.com/catchment/catchment/spatial"
)

// driftWindowMargin is how much longer than the collection's history the time between the starts of two drift windows
// is at least. So the older window covers every version that can be read.
const driftWindowMargin = 15 * time.Second

// TimeBounds bounds what the passing of time does to some points. It is zero if none moves or expires.
type TimeBounds struct {
	// Drift bounds how far a point is from the place under which it is indexed.
	Drift spatial.Drift `json:"drift,omitzero"`
	// Expiry is the Unix time before which no point expires, or 0 if none ever does.
	Expiry float64 `json:"expiry,omitempty"`
}

// Union returns bounds that are true of the points of both.
func (b TimeBounds) Union(other TimeBounds) TimeBounds {
	expiry := b.Expiry
	if expiry == 0 || (other.Expiry != 0 && other.Expiry < expiry) {
		expiry = other.Expiry
	}
	return TimeBounds{Drift: b.Drift.Union(other.Drift), Expiry: expiry}
}

// DriftWindow bounds the drift of a collection's points at every version from one on. Such a bound only ever
// loosens, so a collection has two that overlap, and drops the older when no read can need it.
type DriftWindow struct {
	From uint64 `json:"from"`
	// Began is a Unix time. It only decides when the next window starts.
	Began float64       `json:"began"`
	Drift spatial.Drift `json:"drift"`
}

// RetainedDrift bounds the drift of the points at every version that can still be read.
func (c *Collection) RetainedDrift() spatial.Drift { return c.DriftWindows[0].Drift }

// widenTimeBounds makes all the bounds of a draft's collection true of a batch too.
func (c *Collection) widenTimeBounds(batch TimeBounds) {
	c.Bounds = c.Bounds.Union(batch)
	c.RecentBounds = c.RecentBounds.Union(batch)
	for i := range c.DriftWindows {
		c.DriftWindows[i].Drift = c.DriftWindows[i].Drift.Union(batch.Drift)
	}
}

// TightenBounds replaces a collection's time bounds by those that a sweep has measured.
type TightenBounds struct {
	Collection uint64 `json:"collection"`
	// AsOf is the version that the sweep read.
	AsOf uint64 `json:"as_of"`
	// Bounds is true of the points of that version, apart from those that the sweep has since rewritten.
	Bounds TimeBounds `json:"outlook"`
	// Time is the proposer's Unix time. It is in the record because applying one may not read a clock.
	Time float64 `json:"time"`
}

func (r *TightenBounds) apply(d *draft) error {
	c, err := d.editCollection(r.Collection)
	if err != nil {
		return err
	}
	// The sweep did not see the writes after AsOf. RecentBounds covers them only if it was last reset before then.
	if r.AsOf < c.SweptAt {
		return outdated("the collection has been swept since")
	}
	var unseen TimeBounds
	if c.LastCommit > r.AsOf {
		unseen = c.RecentBounds
	}
	c.Bounds = r.Bounds.Union(unseen)
	c.RecentBounds = TimeBounds{}
	c.SweptAt = d.Version

	// The difference is absolute, so that a clock that was once far ahead does not keep a window open for good.
	newer := c.DriftWindows[1]
	if math.Abs(r.Time-newer.Began) > (c.History() + driftWindowMargin).Seconds() {
		c.DriftWindows = [2]DriftWindow{newer, {From: c.LastCommit, Began: r.Time, Drift: c.Bounds.Drift}}
	}
	return nil
}
