package catalog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// DecodeRecord reads what Record.Encode wrote.
func DecodeRecord(data []byte) (Record, error) {
	var r Record
	err := decodeStrictly(data, &r)
	if tooNew := checkUnderstood(r.raisesTo()); tooNew != nil {
		return r, tooNew
	}
	if err == nil && r.Commit != nil {
		err = r.Commit.decodeParts(data)
	}
	return r, err
}

// DecodeState reads a state's JSON.
func DecodeState(data []byte) (*State, error) {
	s := new(State)
	err := decodeStrictly(data, s)
	// The decoder fills in the fields that it knows even if it meets others. A cluster version that is too new
	// explains those, and makes the clearer error.
	if tooNew := checkUnderstood(s.RaisedTo); tooNew != nil {
		return nil, tooNew
	}
	if err != nil {
		return nil, err
	}
	errEmpty := status.Error(codes.DataLoss, "the catalog has an empty entry")
	if slices.Contains(s.Groups, nil) {
		return nil, errEmpty
	}
	for _, c := range s.Collections {
		if c == nil || slices.Contains(c.Topologies(), nil) {
			return nil, errEmpty
		}
		space, err := c.Space()
		if err != nil {
			return nil, err
		}
		for _, t := range c.Topologies() {
			if err := t.buildMap(space); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// decodeStrictly fails on a field that it does not know. A member that skipped one would compute a different state
// from the others, with nothing to show for it.
func decodeStrictly(data []byte, into any) error {
	d := json.NewDecoder(bytes.NewReader(data))
	d.DisallowUnknownFields()
	if err := d.Decode(into); err != nil {
		return fmt.Errorf("the catalog has data that this program cannot read; it may need upgrading: %w", err)
	}
	return nil
}
