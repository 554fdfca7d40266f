package problem

import (
	"log/slog"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestAProblemIsLoggedOnceWhenItStartsAndOnceWhenItEnds(t *testing.T) {
	var log strings.Builder
	s := NewSet(slog.New(slog.NewTextHandler(&log, nil)))
	s.Clear(CatalogUnreachable)
	changed := s.Changed()
	s.Report(CatalogUnreachable, "for 6s")
	<-changed
	s.Update(CatalogUnreachable, "for 7s")
	if all := s.All(); len(all) != 1 || all[0].Message != "for 7s" || all[0].Since == 0 {
		t.Errorf("the problems are %+v", all)
	}
	s.Update(CatalogUnreachable, "")
	s.Clear(CatalogUnreachable)
	if _, has := s.Get(CatalogUnreachable); has {
		t.Error("the problem was not cleared")
	}

	lines := slices.Collect(strings.Lines(log.String()))
	if len(lines) != 2 ||
		!strings.Contains(lines[0], `"problem started" kind=catalog_unreachable detail="for 6s"`) ||
		!strings.Contains(lines[1], `"problem ended" kind=catalog_unreachable`) {
		t.Errorf("the log is:\n%s", &log)
	}
}

func TestEveryKindHasAnAlertRuleAndARunbook(t *testing.T) {
	for file, pattern := range map[string]string{
		// A rule is like this: expr: 'catchment_problem{job=~".*catchment.*",kind="disk_full"} > 0'
		"helm/files/alerts.yaml": `(?m)^ +expr: .*catchment_problem\{[^}]*kind="(\w+)"\}`,
		// A runbook is a heading such as "### disk_full", and some text.
		"docs/runbooks.md": `(?m)^### ([a-z]+(?:_[a-z]+)+)\n\n[^#\s]`,
	} {
		text, err := os.ReadFile("../../" + file)
		if err != nil {
			t.Fatal(err)
		}
		var found []Kind
		for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
			found = append(found, Kind(match[1]))
		}
		// Comparing the two lists also finds a kind that is defined twice, or is gone from the code.
		slices.Sort(found)
		if !slices.Equal(found, Kinds()) {
			t.Errorf("%s covers %v, but the kinds are %v; each needs a match for %s", file, found, Kinds(), pattern)
		}
	}
}
