package watch

import "github.com/catchment/catchment/spatial"

// placePoint returns a point on the same trajectory whose At is its place at a time.
func placePoint(space spatial.Space, p spatial.Point, time float64) spatial.Point {
	if p.Motion == nil {
		return p
	}
	// The error says only that the result could not be stored.
	placed, _ := space.Refile(p, time)
	return placed
}
