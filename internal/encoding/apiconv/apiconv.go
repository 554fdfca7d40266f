// Package apiconv converts GeoJSON polygons and the terms of motions to and from the
// API's messages, for both the server and the client.
package apiconv

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/types/known/structpb"
)

func list(numbers []float64) *structpb.ListValue {
	l := &structpb.ListValue{Values: make([]*structpb.Value, len(numbers))}
	for i, x := range numbers {
		l.Values[i] = structpb.NewNumberValue(x)
	}
	return l
}

func numbers(l *structpb.ListValue) (all []float64, ok bool) {
	all = make([]float64, len(l.GetValues()))
	for i, value := range l.GetValues() {
		if _, ok := value.GetKind().(*structpb.Value_NumberValue); !ok {
			return nil, false
		}
		all[i] = value.GetNumberValue()
	}
	return all, true
}

// EncodeTerms returns those of a motion as lists.
func EncodeTerms(terms [][]float64) (lists []*structpb.ListValue) {
	for _, term := range terms {
		lists = append(lists, list(term))
	}
	return lists
}

// DecodeTerms undoes EncodeTerms.
func DecodeTerms(lists []*structpb.ListValue) (terms [][]float64, err error) {
	for i, encoded := range lists {
		term, ok := numbers(encoded)
		if terms = append(terms, term); !ok {
			return nil, fmt.Errorf("terms[%d] must be a list of numbers", i)
		}
	}
	return terms, nil
}

// EncodePolygon returns rings as a GeoJSON Polygon, or nil if there are none.
func EncodePolygon(rings ...[][2]float64) *structpb.Struct {
	if len(rings) == 0 || rings[0] == nil {
		return nil
	}
	all := new(structpb.ListValue)
	for _, ring := range rings {
		corners := new(structpb.ListValue)
		if len(ring) > 2 && ring[0] != ring[len(ring)-1] {
			ring = append(slices.Clip(ring), ring[0])
		}
		for _, corner := range ring {
			corners.Values = append(corners.Values, structpb.NewListValue(list(corner[:])))
		}
		all.Values = append(all.Values, structpb.NewListValue(corners))
	}
	return &structpb.Struct{Fields: map[string]*structpb.Value{"type": structpb.NewStringValue("Polygon"), "coordinates": structpb.NewListValue(all)}}
}

// ParsePolygon is DecodePolygon for JSON text.
func ParsePolygon(text []byte) ([][][2]float64, error) {
	var geoJSON structpb.Struct
	if err := geoJSON.UnmarshalJSON(bytes.TrimPrefix(text, []byte("\ufeff"))); err != nil {
		return nil, fmt.Errorf("it is not a GeoJSON object: %.200s", err.Error())
	}
	return DecodePolygon(&geoJSON)
}

// DecodePolygon returns the rings of a GeoJSON Polygon, or of the only one in a
// Feature, FeatureCollection or MultiPolygon. It drops altitudes.
func DecodePolygon(geoJSON *structpb.Struct) (rings [][][2]float64, err error) {
	members := geoJSON.GetFields()
	kind, all := members["type"].GetStringValue(), members["coordinates"].GetListValue().GetValues()
	switch features := members["features"].GetListValue().GetValues(); {
	case geoJSON == nil:
		return nil, nil
	case kind == "FeatureCollection" && len(features) == 1:
		return DecodePolygon(&structpb.Struct{Fields: features[0].GetStructValue().GetFields()})
	case kind == "Feature":
		return DecodePolygon(&structpb.Struct{Fields: members["geometry"].GetStructValue().GetFields()})
	case kind == "MultiPolygon" && len(all) == 1:
		all = all[0].GetListValue().GetValues()
	case kind != "Polygon":
		return nil, fmt.Errorf("it must be one GeoJSON Polygon; its type is %.40q", kind)
	}
	if len(all) == 0 {
		return nil, errors.New("it has no coordinates")
	}
	for i, corners := range all {
		ring := [][2]float64{}
		for j, corner := range corners.GetListValue().GetValues() {
			at, ok := numbers(corner.GetListValue())
			if !ok || len(at) < 2 || len(at) > 3 {
				return nil, fmt.Errorf("coordinates[%d][%d] is not a pair of numbers", i, j)
			}
			ring = append(ring, [2]float64(at))
		}
		rings = append(rings, ring)
	}
	return rings, nil
}
