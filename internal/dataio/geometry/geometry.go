// Package geometry reads points from well-known text (WKT), well-known binary (WKB) and GeoJSON, and writes points
// and polygons as WKT and WKB.
//
// A MultiPoint of one point is read as that point. Every other geometry is an error that names its type.
package geometry

import (
	"errors"
	"fmt"
)

// Point is a place as a file states it.
type Point struct {
	// At has x, y and any further coordinates, but no measure.
	At []float64
	// CRS is the coordinate system that the point itself names, if it names one.
	CRS string
}

// Polygon is an outer ring, and then any holes.
type Polygon = [][][2]float64

// ErrMissing says that a record has no geometry, or an empty one.
var ErrMissing = errors.New("the geometry is missing")

// NotAPoint returns the error for a geometry of another type.
func NotAPoint(kind string) error { return fmt.Errorf("the geometry is %.40s, not a Point", kind) }

// Closed returns a ring whose last corner repeats its first.
func Closed(ring [][2]float64) [][2]float64 {
	if len(ring) == 0 || ring[0] == ring[len(ring)-1] {
		return ring
	}
	return append(ring[:len(ring):len(ring)], ring[0])
}
