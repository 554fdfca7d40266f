package catalog

// SetReverseK changes the greatest k that a collection's reverse queries are indexed for. That changes no answer,
// so replicas need not follow it at any particular version.
type SetReverseK struct {
	Collection uint64 `json:"collection"`
	K          int    `json:"k"`
}

func (r *SetReverseK) apply(d *draft) error {
	c, err := d.editCollection(r.Collection)
	if err != nil {
		return err
	}
	c.ReverseK = r.K
	return nil
}
