package files

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/catchment/catchment/client"
)

// The columns of a table that are no fields. Brackets keep them from any that a person would write.
const motionColumn, expiryColumn = "(motion)", "(expires_at)"

// course is what time does to a point.
type course struct {
	Motion    *client.Motion `json:"motion,omitempty"`
	ExpiresAt float64        `json:"expires_at,omitempty"`
}

func (c course) cells() []string {
	cells := make([]string, 2)
	if c.Motion != nil {
		text, _ := json.Marshal(c.Motion)
		cells[0] = string(text)
	}
	if c.ExpiresAt != 0 {
		cells[1] = Number(c.ExpiresAt)
	}
	return cells
}

// readCourse gives a point the motion and the expiry that some JSON has. Either may be empty.
func readCourse(p *client.Point, motion, expiry string) error {
	if motion != "" {
		d := json.NewDecoder(strings.NewReader(motion))
		d.DisallowUnknownFields()
		if d.Decode(&p.Motion) != nil || p.Motion != nil && !strings.Contains(motion, `"since"`) {
			return fmt.Errorf("the motion %.80s must have since, and terms or a speed and a heading", motion)
		}
	}
	if json.Unmarshal([]byte(cmp.Or(expiry, "0")), &p.ExpiresAt) != nil || p.ExpiresAt < 0 {
		return fmt.Errorf("expires_at is %.80s, which is not a time in Unix seconds", expiry)
	}
	return nil
}

func jsonOf(value any) string {
	if value == nil {
		return ""
	}
	text, _ := json.Marshal(value)
	return string(text)
}
