package geometry

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

const (
	wkbPoint      = 1
	wkbPolygon    = 3
	wkbMultiPoint = 4

	// ISO WKB adds 1000 to the type for Z, 2000 for M and 3000 for both. PostGIS sets these bits instead.
	ewkbZ    = 1 << 31
	ewkbM    = 1 << 30
	ewkbSRID = 1 << 29
)

var wkbTypes = map[uint32]string{
	2: "LineString", 3: "Polygon", 5: "MultiLineString", 6: "MultiPolygon", 7: "GeometryCollection",
}

var errBadWKB = errors.New("the geometry is not valid WKB")

// ParseWKB reads a point in ISO WKB or in PostGIS's extended WKB.
func ParseWKB(data []byte) (Point, error) { return parseWKB(data, true) }

func parseWKB(data []byte, allowMulti bool) (Point, error) {
	if len(data) < 9 || data[0] > 1 {
		return Point{}, errBadWKB
	}
	var order binary.ByteOrder = binary.BigEndian
	if data[0] == 1 {
		order = binary.LittleEndian
	}
	code := order.Uint32(data[1:])
	data = data[5:]

	var p Point
	if code&ewkbSRID != 0 {
		if srid := order.Uint32(data); srid != 0 {
			p.CRS = fmt.Sprint("EPSG:", srid)
		}
		data = data[4:]
	}
	iso := code &^ (ewkbZ | ewkbM | ewkbSRID)
	kind := iso % 1000
	if kind == wkbMultiPoint && allowMulti && len(data) >= 4 {
		switch count := order.Uint32(data); count {
		case 0:
			return Point{}, ErrMissing
		case 1:
			only, err := parseWKB(data[4:], false)
			only.CRS = p.CRS
			return only, err
		default:
			return Point{}, NotAPoint(fmt.Sprintf("a MultiPoint of %d points", count))
		}
	}
	if name, known := wkbTypes[kind]; known {
		return Point{}, NotAPoint(name)
	}

	dimensions := 2
	if code&ewkbZ != 0 || iso/1000&1 != 0 {
		dimensions++
	}
	stored := dimensions
	if code&ewkbM != 0 || iso/1000&2 != 0 {
		stored++
	}
	if kind != wkbPoint || iso >= 4000 || len(data) != 8*stored {
		return Point{}, errBadWKB
	}
	p.At = make([]float64, dimensions)
	for i := range p.At {
		p.At[i] = math.Float64frombits(order.Uint64(data[8*i:]))
	}
	if math.IsNaN(p.At[0]) && math.IsNaN(p.At[1]) { // WKB's way to write an empty point
		return Point{}, ErrMissing
	}
	return p, nil
}

// AppendPointWKB appends a point of two or three coordinates as ISO WKB.
func AppendPointWKB(b []byte, at []float64) []byte {
	b = append(b, 1)
	b = binary.LittleEndian.AppendUint32(b, uint32(wkbPoint+1000*(len(at)-2)))
	return appendFloats(b, at)
}

// AppendPolygonWKB appends a polygon as WKB.
func AppendPolygonWKB(b []byte, polygon Polygon) []byte {
	b = append(b, 1)
	b = binary.LittleEndian.AppendUint32(b, wkbPolygon)
	b = binary.LittleEndian.AppendUint32(b, uint32(len(polygon)))
	for _, ring := range polygon {
		ring = Closed(ring)
		b = binary.LittleEndian.AppendUint32(b, uint32(len(ring)))
		for _, corner := range ring {
			b = appendFloats(b, corner[:])
		}
	}
	return b
}

func appendFloats(b []byte, xs []float64) []byte {
	for _, x := range xs {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(x))
	}
	return b
}
