package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/spatial"
)

// StorePolygon gives a node a large polygon, which queries then name by its digest.
var StorePolygon = &Call[*spatial.Polygon, None]{
	Name: "StorePolygon", Number: 41, Lane: rpc.Bulk, Since: catalog.ClusterVersion2,
	request: encoding[*spatial.Polygon]{encode: encodePolygon, decode: decodePolygon},
	reply:   noBytes,
}

func encodePolygon(p *spatial.Polygon) ([]byte, error) { return polygon.Pack(p.Parts()), nil }

func decodePolygon(message []byte) (*spatial.Polygon, error) {
	parts, err := polygon.Unpack(message)
	return spatial.NewPolygon(parts...), err
}
