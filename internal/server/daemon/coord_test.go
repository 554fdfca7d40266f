package daemon

import "testing"

func TestACoordinatorFitsOnlyItsDefaultWorkBytesToItsLimit(t *testing.T) {
	for name, c := range map[string]struct {
		variable    string
		limit, want int64
	}{
		"a small limit": {limit: 256 << 20, want: 128 << 20},
		"a large limit": {limit: 8 << 30, want: 512 << 20},
		"a given value": {variable: "200000000", limit: 256 << 20, want: 200_000_000},
	} {
		t.Setenv("CATCHMENT_WORK_BYTES", c.variable)
		flags := CoordCommand().Flags()
		if err := FromEnvironment(flags); err != nil {
			t.Fatal(err)
		}
		value, _ := flags.GetInt64("work-bytes")
		if got := coordWorkBytes(flags, value, c.limit); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
