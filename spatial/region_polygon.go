package spatial

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

const (
	// MaxCorners is the greatest number of vertices in the boundary of a Geodesic space.
	MaxCorners = 20_000
	// MaxPolygonCorners is the greatest number of vertices in a [Polygon]. One that only closes a ring is not counted.
	MaxPolygonCorners = polygon.MaxRegionCorners
)

// Polygon is a closed region in two dimensions. It must not be changed once a query has used it.
//
// On Geo its edges are straight in longitude and latitude. A ring is read as drawn on a flat map if it is simple there,
// and its only edges of over 180° run from -180 to 180. Otherwise an edge of over 180° crosses the antimeridian, and
// a ring that then circles the globe contains the nearer pole. A hole outside its shell is an error.
type Polygon struct {
	// Rings lists the outer ring and then any holes.
	Rings [][][2]float64 `json:"rings"`
	// Others lists further polygons, each in the form of Rings. The region is the union of them all.
	Others [][][][2]float64 `json:"others,omitempty"`

	// prepared caches the polygon's region: first for the plane, and then for Geo.
	prepared [2]struct {
		once   sync.Once
		region *polygon.Region
		err    error
	}
	digestOnce sync.Once
	digest     [sha256.Size]byte
}

// NewPolygon returns the union of polygons, each of which is an outer ring and then any holes.
func NewPolygon(polygons ...[][][2]float64) *Polygon {
	if len(polygons) == 0 {
		return new(Polygon)
	}
	return &Polygon{Rings: polygons[0], Others: polygons[1:]}
}

// Parts returns Rings and then Others, as one list.
func (p *Polygon) Parts() [][][][2]float64 { return append([][][][2]float64{p.Rings}, p.Others...) }

// Digest returns a hash that identifies the polygon by its corners. It is computed once.
func (p *Polygon) Digest() [sha256.Size]byte {
	p.digestOnce.Do(func() { p.digest = sha256.Sum256(polygon.Pack(p.Parts())) })
	return p.digest
}

// Prepare validates the polygon for a space, and indexes its edges. It does so once, and concurrent queries share
// the result. Queries call it themselves.
func (p *Polygon) Prepare(space Space) (*polygon.Region, error) {
	if space.dims != 2 {
		return nil, fmt.Errorf("a polygon has no meaning in %d dimensions; use a box", space.dims)
	}
	prepared := &p.prepared[space.width-2] // a Vec has 2 coordinates in the plane, and 3 on Geo
	prepared.once.Do(func() {
		prepared.region, prepared.err = polygon.NewRegion(p.Parts(), space.metric == Geo)
		if prepared.err != nil {
			prepared.err = fmt.Errorf("polygon: %w", prepared.err)
		}
	})
	return prepared.region, prepared.err
}

// checkRings validates the size and coordinates of a Geodesic space's boundary.
func (s *Space) checkRings(ring [][2]float64) error {
	if len(ring) < 3 {
		return errors.New("a ring has fewer than 3 corners")
	}
	for _, corner := range ring {
		if err := s.checkCoordinates(corner[:]); err != nil {
			return err
		}
	}
	if len(ring) > MaxCorners {
		return fmt.Errorf("it has %d corners; it must have 3 to %d", len(ring), MaxCorners)
	}
	return nil
}
