// Package points validates the API's points, and converts between them and stored points.
//
// A stored point's Data is the protobuf encoding of an api.Point without its id, place and
// motion. Concatenating two protobuf encodings merges their fields, so Data is copied into
// replies as it is, and is never decoded on the way.
//
// # Invariants
//
// Equal points have equal Data. If a point expires, the expiry comes first in its Data.
// The fields follow in order of name, and none is null.
package points

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

// Space returns the space that a collection's schema describes.
func Space(metric string, dimensions int, boundary [][2]float64) (spatial.Space, error) {
	switch {
	case boundary == nil:
		return spatial.NewSpace(spatial.Metric(metric), dimensions)
	case spatial.Metric(metric) != spatial.Geodesic:
		return spatial.Space{}, fmt.Errorf("a boundary has no meaning under metric %.80q; it is for geodesic", metric)
	case dimensions != 0 && dimensions != 2:
		return spatial.Space{}, fmt.Errorf("metric geodesic has 2 dimensions, not %d", dimensions)
	}
	return spatial.NewGeodesicSpace(boundary)
}

// Stored validates a point and returns its stored form. A time to live in it is still
// relative, until Stamp is called.
func Stored(space spatial.Space, p *api.Point) (stored spatial.Point, err error) {
	stored = spatial.Point{ID: p.GetId(), At: p.GetAt()}
	stored.Motion, err = decodeMotion(p.GetMotion())
	if err != nil {
		return stored, err
	}
	if p.GetFields() != nil || p.TtlSeconds != nil || p.ExpiresAt != nil {
		stored.Data, err = encodeData(p)
		if err != nil {
			return stored, err
		}
	}
	if err := checkPoint(space, stored); err != nil {
		return stored, err
	}
	// A query is refused at any time at which some point may be out of range. One such
	// point would therefore block all queries about the present.
	if stored.Motion != nil && space.Drift(stored).Check(float64(time.Now().Unix())) != nil {
		return stored, fmt.Errorf(
			"motion: it may have taken the point past ±%v by now, so that no query could be asked",
			spatial.MaxCoordinate)
	}
	return stored, nil
}

// encodeData validates a point's fields and expiry, and returns them as a stored point's Data. A null is no field.
func encodeData(p *api.Point) (string, error) {
	return encodeFieldsAndExpiry(withoutNulls(p.GetFields().GetFields()), p)
}

// encodeFieldsAndExpiry validates and encodes fields, which may be null, with the expiry of p.
func encodeFieldsAndExpiry(fields map[string]*structpb.Value, p *api.Point) (string, error) {
	var data string
	if len(fields) > 0 {
		if err := checkFields(fields); err != nil {
			return "", err
		}
		// The encoding must be deterministic, so that a retried write is recognised by its bytes.
		// That also sorts the fields by name.
		message := &api.Point{Fields: &structpb.Struct{Fields: fields}}
		encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(message)
		if err != nil {
			return "", err
		}
		data = string(encoded)
	}
	if p.TtlSeconds == nil && p.ExpiresAt == nil {
		return data, nil
	}
	if p.TtlSeconds != nil && p.ExpiresAt != nil {
		return "", errors.New("give ttl_seconds or expires_at, not both")
	}
	// Exactly one of the two is set, and the other reads as 0.
	seconds := p.GetTtlSeconds() + p.GetExpiresAt()
	inRange := seconds > 0 && seconds <= spatial.MaxTime // It is false for NaN too.
	if !inRange {
		return "", fmt.Errorf("ttl_seconds or expires_at is %v; it must be above 0, and at most %v",
			seconds, spatial.MaxTime)
	}
	// A time to live is stored as a negative expiry.
	return WithExpiry(data, p.GetExpiresAt()-p.GetTtlSeconds()), nil
}

// CheckStored returns an error if a point that was read from a file could not have been stored.
func CheckStored(space spatial.Space, p spatial.Point) error {
	if err := checkPoint(space, p); err != nil {
		return err
	}
	if p.Data == "" {
		return nil
	}
	// Data is valid if decoding it and encoding it again gives the same bytes.
	var decoded api.Point
	err := proto.Unmarshal([]byte(p.Data), &decoded)
	if err != nil || decoded.TtlSeconds != nil {
		return errUnreadableData
	}
	encoded, err := encodeData(&decoded)
	if err != nil {
		return err
	}
	if encoded != p.Data {
		return errUnreadableData
	}
	return nil
}

var errUnreadableData = errors.New("its fields cannot be read")

// checkPoint validates a stored point's id, size, place and motion.
func checkPoint(space spatial.Space, p spatial.Point) error {
	if err := limits.CheckID(p.ID); err != nil {
		return err
	}
	if err := checkSize(p.Data); err != nil {
		return err
	}
	return space.CheckPoint(p)
}
