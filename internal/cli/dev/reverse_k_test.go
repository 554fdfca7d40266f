package dev_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

func TestReverseKIsSetByLoadAndChangedWhileServing(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	command := func(line string) (string, error) {
		return catchment(t, append(strings.Fields(line), "--addr", c.Address())...)
	}
	succeeds := func(line string, parts ...string) {
		t.Helper()
		out, err := command(line)
		check(t, err)
		assertContains(t, out, parts...)
	}
	rows := []string{"id,lon,lat,class"}
	for i := range 400 {
		rows = append(rows, fmt.Sprintf("p%d,%d,%d,%d", i, i%20, i/20, i%50))
	}
	file := filepath.Join(t.TempDir(), "grid.csv")
	check(t, os.WriteFile(file, []byte(strings.Join(rows, "\n")), 0o600))
	grid := c.Client.Collection("grid")

	_, err := command("load " + file + " -c grid --reverse-k 101")
	assertContains(t, err, "reverse_k is 101; it must be 1 to 100")
	succeeds("load " + file + " -c grid --reverse-k 3")
	succeeds("describe grid", "indexed up to k = 3\n")

	assertRefused(t, grid.SetReverseK(t.Context(), 0), client.ErrInvalid, "reverse_k is 0")
	_, err = command("configure grid --history 1m --reverse-k 0")
	assertContains(t, err, "reverse_k is 0")
	if d, err := grid.Describe(t.Context()); err != nil || d.ReverseK != 3 || d.History != 0 {
		t.Errorf("refused changes left %+v, %v", d.Schema, err)
	}

	q := client.Query{At: []float64{7.2, 9.4}, K: 20, Explain: true}
	before, err := grid.Reverse(t.Context(), q)
	check(t, err)
	if e := before.Explanation; !slices.Equal(e.Methods, []string{"filter and verify"}) || e.PointsExamined == 0 {
		t.Errorf("a k above reverse_k gave %+v", e)
	}
	succeeds("configure grid --reverse-k 20")
	c.Until("the balls serve the new k", func() bool {
		after, err := grid.Reverse(t.Context(), q)
		check(t, err)
		if !slices.Equal(idsOfHits(after.Hits), idsOfHits(before.Hits)) {
			t.Fatalf("the hits changed to %v", idsOfHits(after.Hits))
		}
		return slices.Contains(after.Explanation.Methods, "empty balls")
	})
	succeeds("reverse grid --at=7.2,9.4 -k 5 --filter class==1 --explain", "filter index; steps: ", "filter tests: ")
	succeeds("within grid --box=1,1,3,3 --explain", "methods: range search")
	succeeds("reverse grid --at=7.2,9.4 -k 1 --among grid --explain", "influence zone")

	succeeds("load "+file+" -c grid --reverse-k 30", "from 20 to 30")
	succeeds("describe grid", "indexed up to k = 30\n")
}
