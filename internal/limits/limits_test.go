package limits_test

import (
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/limits"
)

func TestCheckName(t *testing.T) {
	for _, name := range []string{"a", "7", "_", "Shops_2.old-1", strings.Repeat("a", 63)} {
		if err := limits.CheckName("collection", name); err != nil {
			t.Errorf("%q was refused: %v", name, err)
		}
	}
	for _, name := range []string{"", ".", "..", "-a", "a/b", "a b", "a\n", "é", strings.Repeat("a", 64)} {
		err := limits.CheckName("member", name)
		if err == nil || !strings.Contains(err.Error(), "not a valid member name") {
			t.Errorf("%q gave %v", name, err)
		}
	}
}

func TestCheckID(t *testing.T) {
	longest := strings.Repeat("é", limits.IDBytes/2)
	for _, id := range []string{"a", " ", "a/b\x00", longest} {
		if err := limits.CheckID(id); err != nil {
			t.Errorf("%.20q was refused: %v", id, err)
		}
	}
	for id, want := range map[string]string{"": "empty", longest + "a": "1025 bytes", "a\xff": "not valid UTF-8"} {
		if err := limits.CheckID(id); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q gave %v, want %q", id, err, want)
		}
	}
}
