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
	want := `(?s)taxi-\d+ from +0.0 s.*watches.* s(   taxi-\d+ +\d+ m){3}\n`
	if err != nil || !regexp.MustCompile(want).MatchString(out.String()) {
		t.Errorf("%v\n%s", err, &out)
	}
}
