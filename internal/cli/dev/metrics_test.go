package dev_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
)

func TestTheDashboardAndAlertsNameMetricsThatAreExported(t *testing.T) {
	t.Parallel()
	s := startSecured(t, 1)
	check(t, s.Client.Collection("c").Put(t.Context(), client.Point{ID: "a", At: []float64{0, 0}}))
	_, coordinator := s.fetch(s.HTTPAddress(), "GET", "/metrics", "", readToken)
	_, node := s.fetch(s.Nodes()["n1"].HTTPAddress(), "GET", "/metrics", "", readToken)
	for _, file := range []string{"dashboard.json", "alerts.yaml"} {
		text, err := os.ReadFile(filepath.Join("../../../helm/files", file))
		check(t, err)
		// Each selects by job, so every name is followed by a brace.
		named := regexp.MustCompile(`(\w+)\{`).FindAllStringSubmatch(string(text), -1)
		if len(named) < 8 {
			t.Errorf("%s names only %v", file, named)
		}
		for _, name := range named {
			if !regexp.MustCompile(`(?m)^`+name[1]+`[ {]`).MatchString(coordinator+node) && name[1] != "up" {
				t.Errorf("%s names %s, which is not exported", file, name[1])
			}
		}
	}
	for _, line := range []string{
		`catchment_points{part="owned"} 1`,
		`catchment_requests_total{code="OK",method="PutPoints"} 1`,
		"catchment_points_written_total 1",
	} {
		if !strings.Contains(coordinator+node, line+"\n") {
			t.Errorf("there is no line %s", line)
		}
	}
}
