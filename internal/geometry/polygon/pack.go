package polygon

import "github.com/catchment/catchment/internal/encoding/codec"

// Pack returns the encoding in which members send each other polygons. It takes 16 bytes for each corner.
func Pack(polygons []Rings) []byte {
	e := make(codec.Encoder, 0, 17*Corners(polygons))
	e.Int(len(polygons))
	for _, rings := range polygons {
		e.Int(len(rings))
		for _, ring := range rings {
			ring = Open(ring)
			e.Int(len(ring))
			for _, corner := range ring {
				e.Float(corner[0])
				e.Float(corner[1])
			}
		}
	}
	return e
}

// Unpack reads what Pack wrote. The result shares no memory with data.
func Unpack(data []byte) ([]Rings, error) {
	const cornerBytes = 16
	d := codec.NewDecoder(data)
	polygons := make([]Rings, d.Len(cornerBytes))
	for i := range polygons {
		polygons[i] = make(Rings, d.Len(cornerBytes))
		for j := range polygons[i] {
			ring := make([]Point, d.Len(cornerBytes))
			for k := range ring {
				ring[k] = Point{d.Float(), d.Float()}
			}
			polygons[i][j] = ring
		}
	}
	return polygons, d.End()
}
