package gateway

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// minPackedBodyBytes is the size of body from which polygons are packed. In protobuf, GeoJSON takes at most five
// times its text, so a smaller body fits in a gRPC request as it is.
const minPackedBodyBytes = 1 << 20

// packPolygons converts the GeoJSON regions of a request's queries to the form that the Go client sends.
// That packs a large one, which would otherwise be over the limit of a gRPC request.
func packPolygons(request proto.Message) error {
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
