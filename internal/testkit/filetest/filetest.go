// Package filetest has what the tests of reading files share.
package filetest

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
)

// Describe returns points as text such as `a 2.35,48.86 name="Paris" size=12; b 0,51`.
// Coordinates are rounded to six decimals, and fields are in order of name.
func Describe(points []client.Point) string {
	var all []string
	for _, p := range points {
		var at []string
		for _, x := range p.At {
			at = append(at, fmt.Sprint(math.Round(x*1e6)/1e6))
		}
		parts := []string{p.ID, strings.Join(at, ",")}
		for _, name := range slices.Sorted(maps.Keys(p.Fields)) {
			value, _ := json.Marshal(p.Fields[name]) // any field's value has JSON
			parts = append(parts, name+"="+string(value))
		}
		all = append(all, strings.Join(parts, " "))
	}
	return strings.Join(all, "; ")
}

// Zip returns an archive of files, given as a name and then a content for each.
func Zip(files ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for file := range slices.Chunk(files, 2) {
		w, _ := archive.Create(file[0]) // nothing fails in writing to a buffer
		_, _ = w.Write([]byte(file[1]))
	}
	_ = archive.Close()
	return out.String()
}

// Outcome is what reading a file should give.
type Outcome struct {
	// Points is as Describe has them.
	Points string
	// Note is part of a note or of a warning. Any other warning is a mistake.
	Note string
	// Refusal is part of the error.
	Refusal string
}

// Mismatch says how the result of reading a file differs from the outcome, or returns "".
func (o Outcome) Mismatch(points []client.Point, notes []string, err error) string {
	if err != nil || o.Refusal != "" {
		if err == nil || o.Refusal == "" || !strings.Contains(err.Error(), o.Refusal) {
			return fmt.Sprintf("the error is %v, want %q", err, o.Refusal)
		}
		return ""
	}
	if got := Describe(points); got != o.Points {
		return fmt.Sprintf("got  %s\nwant %s", got, o.Points)
	}
	isWanted := func(note string) bool { return o.Note != "" && strings.Contains(note, o.Note) }
	isStray := func(note string) bool { return strings.HasPrefix(note, "warning: ") && !isWanted(note) }
	if o.Note != "" && !slices.ContainsFunc(notes, isWanted) || slices.ContainsFunc(notes, isStray) {
		return fmt.Sprintf("the notes are %q, want %q", notes, o.Note)
	}
	return ""
}
