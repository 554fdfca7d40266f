package infer

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/catchment/catchment/client"
)

// The columns of an export that hold a point's motion, as JSON, and its expiry.
// The brackets keep them apart from any column that a person would write.
const (
	MotionColumn = "(motion)"
	ExpiryColumn = "(expires_at)"
)

// readMotion gives a point the motion and the expiry that some JSON has. Either may be empty.
func readMotion(p *client.Point, motion, expiry string) error {
	if motion != "" {
		decoder := json.NewDecoder(strings.NewReader(motion))
		decoder.DisallowUnknownFields()
		var decoded *client.Motion
		if decoder.Decode(&decoded) != nil || decoded != nil && !strings.Contains(motion, `"since"`) {
			return fmt.Errorf("the motion %.80s must have since, and terms or a speed and a heading", motion)
		}
		p.Motion = decoded
	}
	if expiry != "" {
		var seconds float64
		if json.Unmarshal([]byte(expiry), &seconds) != nil || seconds < 0 {
			return fmt.Errorf("expires_at is %.80s, which is not a time in Unix seconds", expiry)
		}
		p.ExpiresAt = seconds
	}
	return nil
}
