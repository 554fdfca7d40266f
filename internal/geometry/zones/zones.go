// Package zones validates and indexes a set of named regions, for the calls that tell which of them hold a point.
//
// Zones are closed, and may overlap. A point on a shared border is in both.
package zones

import (
	"fmt"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

const (
	// maxWarnings bounds the warnings of one set.
	maxWarnings = 5
	// These estimate the memory of a set, with its indexes.
	zoneBytes   = 1024
	cornerBytes = 128
)

// Set is some zones and their index. It is safe for concurrent use.
type Set struct {
	zones    []polygon.Zone
	index    *polygon.RegionSet
	warnings []string
}

// Size estimates the bytes that a set of these zones takes.
func Size(zones []polygon.Zone) (bytes int) {
	for _, zone := range zones {
		bytes += zoneBytes + len(zone.ID) + cornerBytes*polygon.Corners(zone.Polygons)
	}
	return bytes
}

// NewSet validates zones for a space, and indexes them. They must not be changed afterwards.
func NewSet(space spatial.Space, zones []polygon.Zone) (*Set, error) {
	if space.Dimensions() != 2 {
		return nil, fmt.Errorf("polygons have no meaning in %d dimensions", space.Dimensions())
	}
	if err := limits.CheckZoneCount(len(zones)); err != nil {
		return nil, err
	}
	s := &Set{zones: zones}
	regions := make([]*polygon.Region, len(zones))
	positions := make(map[string]int, len(zones))
	corners := 0
	for i, zone := range zones {
		if err := limits.CheckID(zone.ID); err != nil {
			return nil, fmt.Errorf("features[%d]: %w", i, err)
		}
		if first, repeated := positions[zone.ID]; repeated {
			return nil, fmt.Errorf("features[%d] and features[%d] both have the id %.80q", first, i, zone.ID)
		}
		positions[zone.ID] = i

		corners += polygon.Corners(zone.Polygons)
		if corners > polygon.MaxRegionCorners {
			return nil, fmt.Errorf("they have over %d corners in all", polygon.MaxRegionCorners)
		}
		region, err := polygon.NewRegion(zone.Polygons, space.Metric() == spatial.Geo)
		if err != nil {
			return nil, fmt.Errorf("zone %.80q: %w", zone.ID, err)
		}
		regions[i] = region
		for _, warning := range region.Warnings() {
			if len(s.warnings) < maxWarnings {
				s.warnings = append(s.warnings, fmt.Sprintf("zone %.80q: %s", zone.ID, warning))
			}
		}
	}
	s.index = polygon.NewRegionSet(regions)
	return s, nil
}

// Size estimates the bytes that the set takes.
func (s *Set) Size() int { return Size(s.zones) }

// ID returns the id of the zone at a position.
func (s *Set) ID(position int32) string { return s.zones[position].ID }

// Holding returns the positions of the zones that hold a valid place, in order. It overwrites buffer.
func (s *Set) Holding(buffer []int32, at []float64) []int32 {
	return s.index.Holding(buffer, polygon.Point(at))
}

// VisitEdges calls visit with each edge of a zone that may intersect a rectangle. See [polygon.Region.VisitEdges].
func (s *Set) VisitEdges(rect polygon.Rect, visit func(a, b polygon.Point)) {
	s.index.VisitEdges(rect, visit)
}

// Bounds returns a box that contains all the zones.
func (s *Set) Bounds() *spatial.Bounds {
	rect := s.index.Bounds()
	return &spatial.Bounds{Min: rect.Min[:], Max: rect.Max[:]}
}

// Warnings returns sentences on what was assumed in reading the zones. The caller must not change them.
func (s *Set) Warnings() []string { return s.warnings }

// Encode returns the form in which members send each other zones. Resume tokens have a checksum of it.
func (s *Set) Encode() []byte {
	var e codec.Encoder
	for _, zone := range s.zones {
		e.Text(zone.ID)
		e.Bytes(polygon.Pack(zone.Polygons))
	}
	return e
}

// Decode builds the set that Encode wrote.
func Decode(space spatial.Space, data []byte) (*Set, error) {
	var zones []polygon.Zone
	d := codec.NewDecoder(data)
	for d.More() {
		id := d.Text()
		polygons, err := polygon.Unpack(d.Bytes())
		if err != nil {
			return nil, err
		}
		zones = append(zones, polygon.Zone{ID: id, Polygons: polygons})
	}
	if err := d.End(); err != nil {
		return nil, err
	}
	return NewSet(space, zones)
}
