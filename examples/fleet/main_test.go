package main

import (
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestTheRiderSeesThreeTaxis(t *testing.T) {
	var out strings.Builder
	err := start("", 5*time.Second, &out)
	if story := `(?s)taxi-\d+ from +0.0 s.*watches.* s(   taxi-\d+ +\d+ m){3}\n`; err != nil || !regexp.MustCompile(story).MatchString(out.String()) {
		t.Errorf("%v\n%s", err, &out)
	}
}
