package catalog

import (
	"cmp"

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

// Review narrows a collection's outlook, which commits only widen.
type Review struct {
	Collection uint64 `json:"collection"`
	// Outlook holds its points as of the version AsOf.
	AsOf    uint64  `json:"as_of"`
	Outlook Outlook `json:"outlook"`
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
	return nil
}
