package catalog

import (
	"cmp"
	"math"

	"github.com/catchment/catchment/spatial"
)

// Outlook bounds what time will do to some points. That of points that neither move nor expire is zero.
type Outlook struct {
	Drift spatial.Drift `json:"drift,omitzero"`
	// Expiry is the Unix time before which none expires, or 0 if none ever does.
	Expiry float64 `json:"expiry,omitempty"`
}

// Union returns the outlook for the points of both.
func (o Outlook) Union(other Outlook) Outlook {
	return Outlook{o.Drift.Union(other.Drift), min(cmp.Or(o.Expiry, other.Expiry), cmp.Or(other.Expiry, o.Expiry))}
}

// Era bounds the motion of a collection's points at every version from one on. Such
// a bound loosens as time goes by, so each is replaced when no read needs it.
type Era struct {
	From uint64 `json:"from"`
	// Began is a Unix time, which only says when the next is due.
	Began float64       `json:"began"`
	Drift spatial.Drift `json:"drift"`
}

// eraSeconds is how long an era lasts, which is well over how long a version stays readable.
const eraSeconds = 30

// Roamed bounds the motion of the points at every version that can be read.
func (c *Collection) Roamed() spatial.Drift { return c.Eras[0].Drift }

// Review narrows a collection's outlook, which commits only widen.
type Review struct {
	Collection uint64 `json:"collection"`
	// Outlook holds its points as of the version AsOf.
	AsOf    uint64  `json:"as_of"`
	Outlook Outlook `json:"outlook"`
	Time    float64 `json:"time"`
}

func (r *Review) apply(d *draft) error {
	c, err := d.collection(r.Collection)
	if err != nil {
		return err
	} else if r.AsOf < c.Reviewed {
		return outdated("the collection has been reviewed since")
	}
	if c.Written <= r.AsOf {
		c.Lately = Outlook{}
	}
	c.Outlook, c.Lately, c.Reviewed = r.Outlook.Union(c.Lately), Outlook{}, d.Version
	if math.Abs(r.Time-c.Eras[1].Began) > eraSeconds {
		c.Eras = [2]Era{c.Eras[1], {c.Written, r.Time, c.Outlook.Drift}}
	}
	return nil
}
