package test

import (
	"os"
	"slices"
	"strings"
	"testing"
)

const (
	dockerfile         = "../../Dockerfile"
	prebuiltDockerfile = "../../packaging/prebuilt.Dockerfile"
)

// lastStage returns the instructions of a Dockerfile from its last FROM on.
func lastStage(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	check(t, err)
	var stage []string
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "FROM ") {
			stage = nil
		}
		if line != "" && !strings.HasPrefix(line, "#") {
			stage = append(stage, line)
		}
	}
	return stage
}

// The pods run the image of prebuilt.Dockerfile. That says something about the other image only while the two differ
// in nothing but where their files come from.
func TestBothDockerfilesMakeTheSameImage(t *testing.T) {
	entries, err := os.ReadDir("../../cmd")
	check(t, err)
	var programs []string
	for _, entry := range entries {
		programs = append(programs, entry.Name())
	}
	slices.Sort(programs)
	sources := strings.NewReplacer("--from=build /programs/", strings.Join(programs, " "), "packaging/.keep", ".keep")

	want := sources.Replace(strings.Join(lastStage(t, dockerfile), "\n"))
	got := strings.Join(lastStage(t, prebuiltDockerfile), "\n")
	if got != want {
		t.Errorf("prebuilt.Dockerfile has\n%s\nbut the Dockerfile's last stage amounts to\n%s", got, want)
	}
}
