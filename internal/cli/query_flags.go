package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// Groups of query flags, which commands pass to addQueryFlags.
var (
	placeFlags       = []string{"at", "id"}
	searchFlags      = []string{"k", "filter", "metric", "axes", "time"}
	regionFlags      = []string{"radius", "box", "polygon", "direction", "bearing", "half-angle"}
	amongFlags       = []string{"among", "among-filter"}
	consistencyFlags = []string{"consistency", "min-version"}
	explainFlags     = []string{"explain"}
)

const defaultHalfAngle = 45

// addQueryFlags gives a command the flags in some groups, and returns the query that they fill in.
func addQueryFlags(command *cobra.Command, defaultK int, groups ...[]string) *client.Query {
	q := new(client.Query)
	all := pflag.NewFlagSet("query", pflag.ContinueOnError)
	defineSearchFlags(all, q, defaultK)
	defineRegionFlags(all, q, command)
	for _, name := range slices.Concat(groups...) {
		command.Flags().AddFlag(all.Lookup(name))
	}
	return q
}

// defineSearchFlags defines every query flag but those for regions.
func defineSearchFlags(flags *pflag.FlagSet, q *client.Query, defaultK int) {
	flags.Func("at", "the `PLACE` to search from: LON,LAT on geo", func(text string) (err error) {
		q.At, err = parseNumbers(text)
		return err
	})
	flags.StringVar(&q.ID, "id", "", "the stored point to search from")
	flags.IntVarP(&q.K, "k", "k", defaultK, "how many neighbours")
	flags.StringVar(&q.Filter, "filter", "", "see only the points that match this CEL expression")
	flags.StringVar((*string)(&q.Metric), "metric", "", "l1, l2 or linf, in place of the collection's metric")
	flags.IntSliceVar(&q.Axes, "axes", nil, "count only these axes, numbered from 0")
	flags.Func("time", "see moving points at this `TIME`: Unix seconds, RFC 3339, or from now, as +90s",
		func(text string) (err error) {
			q.Time, err = parseTime(text)
			return err
		})
	flags.StringVar(&q.Among, "among", "",
		"the collection of the competitors, such as stores; --id then names one of those")
	flags.StringVar(&q.AmongFilter, "among-filter", "", "see only the competitors that match this CEL expression")
	flags.BoolVar(&q.Explain, "explain", false, "say which shards were read, by which methods, and with how much work")
	flags.Var(consistencyValue{stale: &q.Stale}, "consistency",
		"`strict|stale`; stale allows a slightly earlier state (default strict)")
	flags.Uint64Var(&q.MinVersion, "min-version", 0, "the earliest version that a stale answer may be from")
}

// consistencyValue is the value of --consistency.
type consistencyValue struct{ stale *bool }

func (consistencyValue) Type() string { return "string" }

// String is empty for strict, since the flag's help already names that as the default.
func (v consistencyValue) String() string {
	if *v.stale {
		return "stale"
	}
	return ""
}

func (v consistencyValue) Set(word string) error {
	*v.stale = word == "stale"
	allowed := choice{words: []string{"strict", "stale"}}
	return allowed.Set(word)
}

func defineRegionFlags(flags *pflag.FlagSet, q *client.Query, command *cobra.Command) {
	flags.Func("radius", "only hits within this `DISTANCE`, in metres on geo", func(text string) error {
		radius, err := parseNumber(text)
		q.Radius = &radius
		return err
	})
	flags.Func("box", "only hits between two `CORNERS`: WEST,SOUTH,EAST,NORTH on geo", func(text string) (err error) {
		q.Box, err = parseBox(text)
		return err
	})
	flags.Func("polygon", "only hits in the polygons of this GeoJSON `FILE`", func(path string) (err error) {
		q.Polygons, err = readRegion(path, command.ErrOrStderr())
		return err
	})

	// Three flags fill in the cone. Whichever comes first creates it.
	cone := func() *client.Cone {
		if q.Cone == nil {
			q.Cone = &client.Cone{HalfAngle: defaultHalfAngle}
		}
		return q.Cone
	}
	flags.Func("direction", "only hits in a cone along this `VECTOR`", func(text string) (err error) {
		cone().Direction, err = parseNumbers(text)
		return err
	})
	flags.Func("bearing", "on geo, only hits in a cone this many `DEGREES` from north", func(text string) (err error) {
		cone().Bearing, err = parseNumber(text)
		return err
	})
	flags.Func("half-angle", "the cone's half angle in `DEGREES` (default 45)", func(text string) (err error) {
		cone().HalfAngle, err = parseNumber(text)
		return err
	})
}

// parseNumbers parses numbers that are separated by commas.
func parseNumbers(text string) ([]float64, error) {
	parts := strings.Split(text, ",")
	numbers := make([]float64, len(parts))
	for i, part := range parts {
		number, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil {
			return nil, fmt.Errorf("%q is not a number", part)
		}
		numbers[i] = number
	}
	return numbers, nil
}

func parseNumber(text string) (float64, error) {
	numbers, err := parseNumbers(text)
	if err != nil {
		return 0, err
	}
	if len(numbers) != 1 {
		return 0, errors.New("give one number")
	}
	return numbers[0], nil
}

func parseBox(text string) (*client.Box, error) {
	numbers, err := parseNumbers(text)
	if err != nil {
		return nil, err
	}
	if len(numbers)%2 != 0 {
		return nil, errors.New("give the least corner and then the greatest")
	}
	half := len(numbers) / 2
	return &client.Box{Min: numbers[:half], Max: numbers[half:]}, nil
}

// parseTime returns a time in Unix seconds.
func parseTime(text string) (*float64, error) {
	// "+90" is probably a duration that lacks its unit, so it is not taken for a time in 1970.
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && !strings.HasPrefix(text, "+") {
		return &seconds, nil
	}
	if fromNow, err := time.ParseDuration(text); err == nil {
		return new(client.Seconds(time.Now().Add(fromNow))), nil
	}
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return new(client.Seconds(t)), nil
	}
	return nil, errors.New("give Unix seconds, a time such as 2030-01-31T12:00:00Z, or one from now such as +90s")
}

// readPolygon reads a GeoJSON file.
func readPolygon(path string) ([]client.Ring, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return apiconv.ParsePolygon(text)
}
