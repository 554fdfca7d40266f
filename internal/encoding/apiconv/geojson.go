package apiconv

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/types/known/structpb"
)

// byteOrderMark is what some editors put at the start of a UTF-8 file.
const byteOrderMark = "\ufeff"

// EncodePolygon returns rings as a GeoJSON Polygon, or nil if there are none.
func EncodePolygon(rings ...[][2]float64) *structpb.Struct {
	if len(rings) == 0 || rings[0] == nil {
		return nil
	}
	coordinates := new(structpb.ListValue)
	for _, ring := range rings {
		// GeoJSON repeats a ring's first corner at its end. Clip keeps append out of the caller's array.
		if len(ring) > 2 && ring[0] != ring[len(ring)-1] {
			ring = append(slices.Clip(ring), ring[0])
		}
		corners := new(structpb.ListValue)
		for _, corner := range ring {
			corners.Values = append(corners.Values, structpb.NewListValue(encodeNumbers(corner[:])))
		}
		coordinates.Values = append(coordinates.Values, structpb.NewListValue(corners))
	}
	return &structpb.Struct{Fields: map[string]*structpb.Value{
		"type":        structpb.NewStringValue("Polygon"),
		"coordinates": structpb.NewListValue(coordinates),
	}}
}

// ParsePolygon is DecodePolygon for JSON text.
func ParsePolygon(text []byte) ([][][2]float64, error) {
	geoJSON, err := parseObject(text)
	if err != nil {
		return nil, err
	}
	return DecodePolygon(geoJSON)
}

func parseObject(text []byte) (*structpb.Struct, error) {
	var geoJSON structpb.Struct
	if err := geoJSON.UnmarshalJSON(bytes.TrimPrefix(text, []byte(byteOrderMark))); err != nil {
		return nil, fmt.Errorf("it is not a GeoJSON object: %.200s", err.Error())
	}
	return &geoJSON, nil
}

// DecodePolygon returns the rings of a GeoJSON Polygon, or of the only polygon in a Feature,
// FeatureCollection or MultiPolygon. It drops altitudes. A nil message has no rings.
func DecodePolygon(geoJSON *structpb.Struct) ([][][2]float64, error) {
	if geoJSON == nil {
		return nil, nil
	}
	members := geoJSON.GetFields()
	kind := members["type"].GetStringValue()
	coordinates := members["coordinates"].GetListValue().GetValues()
	features := members["features"].GetListValue().GetValues()
	switch {
	case kind == "Polygon":
		return decodeRings(coordinates)
	case kind == "MultiPolygon" && len(coordinates) == 1:
		return decodeRings(coordinates[0].GetListValue().GetValues())
	case kind == "Feature":
		return decodeNested(members["geometry"])
	case kind == "FeatureCollection" && len(features) == 1:
		return decodeNested(features[0])
	}
	return nil, fmt.Errorf("it must be one GeoJSON Polygon; its type is %.40q", kind)
}

// decodeNested decodes a member of a GeoJSON object. A member that is missing or null is
// passed on as an empty object, so that it is an error and does not mean "no polygon".
func decodeNested(member *structpb.Value) ([][][2]float64, error) {
	return DecodePolygon(&structpb.Struct{Fields: member.GetStructValue().GetFields()})
}

// decodeRings decodes the coordinates of a Polygon.
func decodeRings(coordinates []*structpb.Value) (rings [][][2]float64, err error) {
	if len(coordinates) == 0 {
		return nil, errors.New("it has no coordinates")
	}
	for i, corners := range coordinates {
		ring := [][2]float64{}
		for j, corner := range corners.GetListValue().GetValues() {
			at, ok := decodeNumbers(corner.GetListValue())
			if !ok || len(at) < 2 || len(at) > 3 {
				return nil, fmt.Errorf("coordinates[%d][%d] is not a pair of numbers", i, j)
			}
			ring = append(ring, [2]float64(at))
		}
		rings = append(rings, ring)
	}
	return rings, nil
}
