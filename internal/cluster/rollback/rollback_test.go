package rollback

import (
	"fmt"
	"testing"

	"github.com/catchment/catchment/internal/cluster/calls"
)

func TestWhichMarksAFolderHasBeenThrough(t *testing.T) {
	short := []calls.Mark{{Start: "a", Seq: 10}, {Start: "b", Seq: 20}}
	var full []calls.Mark
	for i := range uint64(Length) {
		full = append(full, calls.Mark{Start: fmt.Sprint(i), Seq: 100 + i})
	}
	for name, test := range map[string]struct {
		marks []calls.Mark
		mark  calls.Mark
		want  bool
	}{
		"the peer knows none":                {marks: short, want: true},
		"the peer missed some":               {marks: short, mark: calls.Mark{Start: "a", Seq: 7}, want: true},
		"a copy made while the node ran":     {marks: short, mark: calls.Mark{Start: "a", Seq: 11}},
		"a copy made before a start":         {marks: short, mark: calls.Mark{Start: "z", Seq: 11}},
		"a start too long ago to remember":   {marks: full, mark: calls.Mark{Start: "z", Seq: 99}, want: true},
		"a start recent enough to be missed": {marks: full, mark: calls.Mark{Start: "z", Seq: 105}},
	} {
		if got := Includes(test.marks, test.mark); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
