package catalog

import (
	"cmp"
	"math"

	"github.com/catchment/catchment/spatial"
)

// TimeBounds bounds what time will do to some points. That of points that neither move nor expire is zero.
type TimeBounds struct {
	Drift spatial.Drift `json:"drift,omitzero"`
	// Expiry is the Unix time before which none expires, or 0 if none ever does.
	Expiry float64 `json:"expiry,omitempty"`
}

// Union returns the outlook for the points of both.
func (o TimeBounds) Union(other TimeBounds) TimeBounds {
	return TimeBounds{o.Drift.Union(other.Drift), min(cmp.Or(o.Expiry, other.Expiry), cmp.Or(other.Expiry, o.Expiry))}
}

// DriftWindow bounds the motion of a collection's points at every version from one on. Such
// a bound loosens as time goes by, so each is replaced when no read needs it.
type DriftWindow struct {
	From uint64 `json:"from"`
	// Began is a Unix time, which only says when the next is due.
	Began float64       `json:"began"`
	Drift spatial.Drift `json:"drift"`
}

// eraSeconds is how long an era lasts, which is well over how long a version stays readable.
const eraSeconds = 30

// RetainedDrift bounds the motion of the points at every version that can be read.
func (c *Collection) RetainedDrift() spatial.Drift { return c.DriftWindows[0].Drift }

// TightenBounds narrows a collection's outlook, which commits only widen.
type TightenBounds struct {
	Collection uint64 `json:"collection"`
	// Outlook holds its points as of the version AsOf.
	AsOf   uint64     `json:"as_of"`
	Bounds TimeBounds `json:"outlook"`
	Time   float64    `json:"time"`
}

func (r *TightenBounds) apply(d *draft) error {
	c, err := d.collection(r.Collection)
	if err != nil {
		return err
	} else if r.AsOf < c.SweptAt {
		return outdated("the collection has been reviewed since")
	}
	if c.LastCommit <= r.AsOf {
		c.RecentBounds = TimeBounds{}
	}
	c.Bounds, c.RecentBounds, c.SweptAt = r.Bounds.Union(c.RecentBounds), TimeBounds{}, d.Version
	if math.Abs(r.Time-c.DriftWindows[1].Began) > eraSeconds {
		c.DriftWindows = [2]DriftWindow{c.DriftWindows[1], {c.LastCommit, r.Time, c.Bounds.Drift}}
	}
	return nil
}
