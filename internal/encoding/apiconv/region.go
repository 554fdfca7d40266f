package apiconv

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/geometry/polygon"
)

const (
	// maxGeoJSONCorners is the size above which a region is sent packed. GeoJSON in protobuf takes 26 bytes a corner,
	// and ten times that once decoded.
	maxGeoJSONCorners = 20_000
	// packedType is the type of a query's polygon when packed_polygon has the region. A server of the first release
	// would ignore that field, and answer for the whole collection. It refuses this type instead.
	packedType = "PackedPolygon"
)

// ParseRegion is DecodeRegion for JSON text.
func ParseRegion(text []byte) ([]polygon.Rings, error) {
	geoJSON, err := parseObject(text)
	if err != nil {
		return nil, err
	}
	return DecodeRegion(geoJSON)
}

// DecodeRegion returns all the polygons of a GeoJSON Polygon or MultiPolygon, or of a Feature, FeatureCollection or
// GeometryCollection that has nothing else. It drops altitudes.
func DecodeRegion(geoJSON *structpb.Struct) ([]polygon.Rings, error) {
	members := geoJSON.GetFields()
	coordinates := members["coordinates"].GetListValue().GetValues()
	decodeObject := func(member *structpb.Value) ([]polygon.Rings, error) { return DecodeRegion(member.GetStructValue()) }
	decodePolygon := func(coordinates []*structpb.Value) ([]polygon.Rings, error) {
		rings, err := decodeRings(coordinates)
		return []polygon.Rings{rings}, err
	}
	switch kind := members["type"].GetStringValue(); kind {
	case "Polygon":
		return decodePolygon(coordinates)
	case "MultiPolygon":
		return decodeEach(members, "coordinates", func(part *structpb.Value) ([]polygon.Rings, error) {
			return decodePolygon(part.GetListValue().GetValues())
		})
	case "Feature":
		if members["geometry"].GetStructValue() == nil {
			return nil, errors.New("the Feature has no geometry; it needs a Polygon or a MultiPolygon")
		}
		return decodeObject(members["geometry"])
	case "FeatureCollection":
		return decodeEach(members, "features", decodeObject)
	case "GeometryCollection":
		return decodeEach(members, "geometries", decodeObject)
	default:
		return nil, fmt.Errorf("it must be a GeoJSON Polygon or MultiPolygon, or features of those; its type is %.40q",
			kind)
	}
}

// decodeEach returns the polygons of all the items in one member of a GeoJSON object.
func decodeEach(
	members map[string]*structpb.Value, name string, decode func(*structpb.Value) ([]polygon.Rings, error),
) (all []polygon.Rings, err error) {
	items := members[name].GetListValue().GetValues()
	if len(items) == 0 {
		return nil, fmt.Errorf("it has no %s", name)
	}
	for i, item := range items {
		polygons, err := decode(item)
		if err != nil {
			return nil, fmt.Errorf("%s[%d]: %w", name, i, err)
		}
		all = append(all, polygons...)
	}
	return all, nil
}

// SetRegion puts one or more polygons in a query: as GeoJSON, or packed if they are large.
func SetRegion(m *api.Query, polygons []polygon.Rings) error {
	for _, rings := range polygons {
		if len(rings) == 0 || rings[0] == nil {
			return errors.New("it has no ring")
		}
	}
	switch corners := polygon.Corners(polygons); {
	case len(polygons) == 0:
		return errors.New("it has no ring")
	case corners > polygon.MaxRegionCorners:
		return fmt.Errorf("it has %d corners; it must have 3 to %d", corners, polygon.MaxRegionCorners)
	case corners > maxGeoJSONCorners:
		m.Polygon = &structpb.Struct{Fields: map[string]*structpb.Value{"type": structpb.NewStringValue(packedType)}}
		m.PackedPolygon = pack(polygons, corners)
	case len(polygons) == 1:
		m.Polygon = EncodePolygon(polygons[0]...)
	default:
		parts := new(structpb.ListValue)
		for _, rings := range polygons {
			parts.Values = append(parts.Values, EncodePolygon(rings...).GetFields()["coordinates"])
		}
		m.Polygon = &structpb.Struct{Fields: map[string]*structpb.Value{
			"type":        structpb.NewStringValue("MultiPolygon"),
			"coordinates": structpb.NewListValue(parts),
		}}
	}
	return nil
}

// Region returns the polygons of a query that has a polygon or a packed_polygon.
func Region(m *api.Query) ([]polygon.Rings, error) {
	switch {
	case m.GetPackedPolygon() == nil:
		return DecodeRegion(m.GetPolygon())
	case m.GetPolygon() != nil && m.GetPolygon().GetFields()["type"].GetStringValue() != packedType:
		return nil, errors.New("give polygon or packed_polygon, not both")
	}
	return unpack(m.GetPackedPolygon())
}

func pack(polygons []polygon.Rings, corners int) *api.PackedPolygon {
	packed := &api.PackedPolygon{Coordinates: make([]float64, 0, 2*corners)}
	for _, rings := range polygons {
		packed.Rings = append(packed.Rings, uint32(len(rings)))
		for _, ring := range rings {
			ring = polygon.Open(ring)
			packed.Corners = append(packed.Corners, uint32(len(ring)))
			for _, corner := range ring {
				packed.Coordinates = append(packed.Coordinates, corner[0], corner[1])
			}
		}
	}
	return packed
}

var errPackedCounts = errors.New("the counts of rings and corners in packed_polygon do not match its coordinates")

func unpack(packed *api.PackedPolygon) (polygons []polygon.Rings, err error) {
	sizes, coordinates := packed.GetCorners(), packed.GetCoordinates()
	for _, ringCount := range packed.GetRings() {
		if ringCount == 0 || uint64(ringCount) > uint64(len(sizes)) {
			return nil, errPackedCounts
		}
		var rings polygon.Rings
		for _, size := range sizes[:ringCount] {
			if size < 3 {
				return nil, errors.New("a ring has fewer than 3 corners")
			}
			if uint64(size) > uint64(len(coordinates)/2) {
				return nil, errPackedCounts
			}
			ring := make([]polygon.Point, size)
			for i := range ring {
				ring[i] = polygon.Point(coordinates[2*i:])
			}
			coordinates = coordinates[2*size:]
			rings = append(rings, ring)
		}
		sizes = sizes[ringCount:]
		polygons = append(polygons, rings)
	}
	if len(polygons) == 0 || len(sizes) > 0 || len(coordinates) > 0 {
		return nil, errPackedCounts
	}
	return polygons, nil
}
