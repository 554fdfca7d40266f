package apiconv

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/limits"
)

// ParseZones is DecodeZones for JSON text.
func ParseZones(text []byte, idProperty string) ([]polygon.Zone, error) {
	geoJSON, err := parseObject(text)
	if err != nil {
		return nil, err
	}
	return DecodeZones(geoJSON, idProperty)
}

// DecodeZones returns a zone for each feature of a GeoJSON FeatureCollection. Its id is the given property. If that
// is empty, it is the first that the feature has of its own id, the property "id", the property "name", and its
// position from 0.
func DecodeZones(geoJSON *structpb.Struct, idProperty string) ([]polygon.Zone, error) {
	if kind := geoJSON.GetFields()["type"].GetStringValue(); kind != "FeatureCollection" {
		return nil, fmt.Errorf("they must be a GeoJSON FeatureCollection; the type is %.40q", kind)
	}
	features := geoJSON.GetFields()["features"].GetListValue().GetValues()
	decoded := make([]polygon.Zone, len(features))
	for i, feature := range features {
		members := feature.GetStructValue().GetFields()
		properties := members["properties"].GetStructValue().GetFields()
		candidates := []*structpb.Value{properties[idProperty]}
		if idProperty == "" {
			position := structpb.NewNumberValue(float64(i))
			candidates = []*structpb.Value{members["id"], properties["id"], properties["name"], position}
		}
		id, found := firstID(candidates)
		if !found {
			return nil, fmt.Errorf("features[%d] has no text or number in its property %.80q", i, idProperty)
		}
		polygons, err := DecodeRegion(feature.GetStructValue())
		if err != nil {
			return nil, fmt.Errorf("features[%d]: %w", i, err)
		}
		decoded[i] = polygon.Zone{ID: id, Polygons: polygons}
	}
	return decoded, nil
}

// firstID returns, as text, the first of the values that is text or a number.
func firstID(values []*structpb.Value) (id string, found bool) {
	for _, value := range values {
		switch v := value.GetKind().(type) {
		case *structpb.Value_StringValue:
			return v.StringValue, true
		case *structpb.Value_NumberValue:
			return strconv.FormatFloat(v.NumberValue, 'f', -1, 64), true
		}
	}
	return "", false
}

// HasZones is a request that may have zones, in either form.
type HasZones interface {
	GetZones() *structpb.Struct
	GetPackedZones() []*api.PackedZone
}

// Zones returns the zones of a request.
func Zones(r HasZones) ([]polygon.Zone, error) {
	packed := r.GetPackedZones()
	switch {
	case len(packed) == 0 && r.GetZones() == nil:
		return nil, errors.New("there are none; give a GeoJSON FeatureCollection")
	case len(packed) == 0:
		return DecodeZones(r.GetZones(), "")
	case r.GetZones() != nil:
		return nil, errors.New("give zones or packed_zones, not both")
	}
	decoded := make([]polygon.Zone, len(packed))
	for i, zone := range packed {
		polygons, err := unpack(zone.GetRegion())
		if err != nil {
			return nil, fmt.Errorf("zone %.80q: %w", zone.GetId(), err)
		}
		decoded[i] = polygon.Zone{ID: zone.GetId(), Polygons: polygons}
	}
	return decoded, nil
}

// PackZones returns zones in the form of packed_zones. It refuses those that this form would not show to be wrong.
func PackZones(all []polygon.Zone) ([]*api.PackedZone, error) {
	if err := limits.CheckZoneCount(len(all)); err != nil {
		return nil, err
	}
	packed := make([]*api.PackedZone, len(all))
	for i, zone := range all {
		if err := limits.CheckID(zone.ID); err != nil {
			return nil, fmt.Errorf("features[%d]: %w", i, err)
		}
		hasNoRing := func(rings polygon.Rings) bool { return len(rings) == 0 }
		if len(zone.Polygons) == 0 || slices.ContainsFunc(zone.Polygons, hasNoRing) {
			return nil, fmt.Errorf("zone %.80q: it has no ring", zone.ID)
		}
		packed[i] = &api.PackedZone{Id: zone.ID, Region: pack(zone.Polygons, polygon.Corners(zone.Polygons))}
	}
	return packed, nil
}
