package points

import (
	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

// Entry validates an entry of an update, and returns it as a point whose Data is a patch. Its At is nil if it gives
// none. The place somewhere is any valid one in the space.
func Entry(space spatial.Space, p *api.Point, somewhere []float64) (spatial.Point, error) {
	if err := limits.CheckID(p.GetId()); err != nil {
		return spatial.Point{}, err
	}
	entry := spatial.Point{ID: p.GetId()}
	if len(p.GetAt()) > 0 {
		entry.At = p.GetAt()
		somewhere = p.GetAt()
	}
	if entry.At != nil || p.GetMotion() != nil {
		// A motion with no place will start from the stored one. Its validity does not depend on where that is.
		placed, err := Stored(space, &api.Point{Id: p.GetId(), At: somewhere, Motion: p.GetMotion()})
		if err != nil {
			return spatial.Point{}, err
		}
		entry.Motion = placed.Motion
	}
	var err error
	entry.Data, err = Patch(p)
	return entry, err
}
