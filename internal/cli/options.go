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

// The flags of a query, in the groups that commands take.
const (
	placeFlags  = "at id "
	rulerFlags  = "k filter metric axes time "
	regionFlags = "radius box polygon direction bearing half-angle "
	amongFlags  = "among among-filter "
	answerFlags = "explain consistency "
)

// addQuery gives a command the named flags, and returns the query that they fill in.
func addQuery(command *cobra.Command, k int, names string) *client.Query {
	q, all := new(client.Query), pflag.NewFlagSet("query", pflag.ContinueOnError)
	cone := func() *client.Cone {
		if q.Cone == nil {
			q.Cone = &client.Cone{HalfAngle: 45}
		}
		return q.Cone
	}
	numbers := func(name, usage string, count int, use func([]float64)) {
		all.Func(name, usage, func(text string) error {
			xs, err := parseNumbers(text, count)
			if err == nil {
				use(xs)
			}
			return err
		})
	}
	numbers("at", "the `PLACE` to ask from: LON,LAT on geo", anyCount, func(xs []float64) { q.At = xs })
	all.StringVar(&q.ID, "id", "", "the stored point to ask from")
	all.IntVarP(&q.K, "k", "k", k, "how many neighbours")
	all.StringVar(&q.Filter, "filter", "", "see only the points that match this CEL expression")
	all.StringVar((*string)(&q.Metric), "metric", "", "l1, l2 or linf, in place of the collection's")
	all.IntSliceVar(&q.Axes, "axes", nil, "count only these axes, from 0")
	all.Func("time", "see moving points at this `TIME`: Unix seconds, RFC 3339, or from now, as +90s", func(text string) (err error) {
		q.Time, err = parseTime(text)
		return err
	})
	numbers("radius", "only hits within this `DISTANCE`, in metres on geo", 1, func(xs []float64) { q.Radius = &xs[0] })
	numbers("box", "only hits between two `CORNERS`: WEST,SOUTH,EAST,NORTH on geo", evenCount, func(xs []float64) {
		q.Box = &client.Box{Min: xs[:len(xs)/2], Max: xs[len(xs)/2:]}
	})
	all.Func("polygon", "only hits in the polygon of this GeoJSON `FILE`", func(path string) (err error) {
		q.Polygon, err = readPolygon(path)
		return err
	})
	numbers("direction", "only hits in a cone along this `VECTOR`", anyCount, func(xs []float64) { cone().Direction = xs })
	numbers("bearing", "on geo, only hits in a cone so many `DEGREES` from north", 1, func(xs []float64) { cone().Bearing = xs[0] })
	numbers("half-angle", "the cone's half angle in `DEGREES` (default 45)", 1, func(xs []float64) { cone().HalfAngle = xs[0] })
	all.StringVar(&q.Among, "among", "", "the collection of the rivals, such as stores; --id then names one of those")
	all.StringVar(&q.AmongFilter, "among-filter", "", "see only the rivals that match this CEL expression")
	all.BoolVar(&q.Explain, "explain", false, "say which shards were read")
	all.Func("consistency", "`strict|stale`; stale allows a slightly earlier state (default strict)", func(word string) error {
		q.Stale = word == "stale"
		return (&choice{words: []string{"strict", "stale"}}).Set(word)
	})
	for name := range strings.FieldsSeq(names) {
		command.Flags().AddFlag(all.Lookup(name))
	}
	return q
}

const anyCount, evenCount = 0, -1

func parseNumbers(text string, count int) (xs []float64, err error) {
	for part := range strings.SplitSeq(text, ",") {
		x, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if xs = append(xs, x); err != nil {
			return nil, fmt.Errorf("%q is not a number", part)
		}
	}
	if count > 0 && len(xs) != count {
		return nil, errors.New("give one number")
	} else if count == evenCount && len(xs)%2 == 1 {
		return nil, errors.New("give the least corner and then the greatest")
	}
	return slices.Clip(xs), nil
}

func parseTime(text string) (*float64, error) {
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && !strings.HasPrefix(text, "+") {
		return &seconds, nil
	} else if d, err := time.ParseDuration(text); err == nil {
		return new(client.Seconds(time.Now().Add(d))), nil
	} else if t, err := time.Parse(time.RFC3339, text); err == nil {
		return new(client.Seconds(t)), nil
	}
	return nil, errors.New("give Unix seconds, a time such as 2030-01-31T12:00:00Z, or one from now such as +90s")
}

func readPolygon(path string) ([]client.Ring, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return apiconv.ParsePolygon(text)
}
