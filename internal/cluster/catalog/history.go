package catalog

import "time"

// A collection's history is how long a version stays readable after a write has replaced it.
const (
	// DefaultHistory is also the least.
	DefaultHistory = 15 * time.Second
	MaxHistory     = time.Hour
)

// History returns how long the collection keeps old versions.
func (s Schema) History() time.Duration {
	return max(DefaultHistory, time.Duration(s.HistorySeconds)*time.Second)
}

// SetHistory changes how long a collection keeps old versions. It brings back none that are gone.
type SetHistory struct {
	Collection uint64 `json:"collection"`
	// Seconds is as in Schema.HistorySeconds.
	Seconds int `json:"seconds"`
}

func (r *SetHistory) apply(d *draft) error {
	c, err := d.editCollection(r.Collection)
	if err != nil {
		return err
	}
	c.HistorySeconds = r.Seconds
	return nil
}
