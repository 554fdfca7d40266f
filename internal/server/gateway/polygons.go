package gateway

import (
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// minPackedBodyBytes is the size of body from which polygons are packed. In protobuf, GeoJSON takes at most five
// times its text, so a smaller body fits in a gRPC request as it is.
const minPackedBodyBytes = 1 << 20

// packPolygons converts the GeoJSON zones and regions of a request to the form that the Go client sends.
// That packs a large one, which would otherwise be over the limit of a gRPC request.
func packPolygons(request proto.Message) error {
	switch r := request.(type) {
	case *api.SummaryRequest:
		r.Zones, r.PackedZones = packZones(r)
	case *api.WatchZonesRequest:
		r.Zones, r.PackedZones = packZones(r)
	}
	var queries []*api.Query
	switch r := request.(type) {
	case *api.Query:
		queries = []*api.Query{r}
	case interface{ GetQuery() *api.Query }:
		queries = []*api.Query{r.GetQuery()}
	case interface{ GetQueries() []*api.Query }:
		queries = r.GetQueries()
	}
	for _, m := range queries {
		if m.GetPolygon() == nil || m.GetPackedPolygon() != nil {
			continue
		}
		polygons, err := apiconv.DecodeRegion(m.GetPolygon())
		if err != nil {
			continue // The server refuses it, and in a batch refuses only that query.
		}
		if err := apiconv.SetRegion(m, polygons); err != nil {
			return fmt.Errorf("polygon: %w", err)
		}
	}
	return nil
}

// packZones returns a request's zones in packed form. It leaves invalid ones as they are, for the server to refuse.
func packZones(r apiconv.HasZones) (*structpb.Struct, []*api.PackedZone) {
	if decoded, err := apiconv.Zones(r); err == nil {
		if packed, err := apiconv.PackZones(decoded); err == nil {
			return nil, packed
		}
	}
	return r.GetZones(), r.GetPackedZones()
}
