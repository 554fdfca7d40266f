package points

import (
	"errors"
	"fmt"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/spatial"
)

// EncodeMotion converts a motion to its API message. It returns nil for nil.
func EncodeMotion(m *spatial.Motion) *api.Motion {
	if m == nil {
		return nil
	}
	return &api.Motion{Since: new(m.Since), Terms: apiconv.EncodeTerms(m.Terms), Speed: m.Speed, Heading: m.Heading}
}

// decodeMotion is the inverse of EncodeMotion.
func decodeMotion(m *api.Motion) (*spatial.Motion, error) {
	if m == nil {
		return nil, nil
	}
	if m.Since == nil {
		return nil, errors.New("motion: it needs since, the time at which the point is at its place")
	}
	terms, err := apiconv.DecodeTerms(m.GetTerms())
	if err != nil {
		return nil, fmt.Errorf("motion: %w", err)
	}
	return &spatial.Motion{Since: m.GetSince(), Terms: terms, Speed: m.GetSpeed(), Heading: m.GetHeading()}, nil
}
