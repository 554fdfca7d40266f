package cli

import (
	"encoding/json"
	"io"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

// hitSeq yields hits. An error is the last thing that it yields.
type hitSeq = iter.Seq2[client.Hit, error]

func printHits(w io.Writer, output files.Output, format string) error {
	if err := checkFitForTerminal(w, format); err != nil {
		return err
	}
	if format != "table" && format != "json" {
		return output.Write(w, format)
	}
	// These two formats cannot be streamed.
	var hits []client.Hit
	for hit, err := range output.Hits {
		if err != nil {
			return err
		}
		hits = append(hits, hit)
	}
	if format == "json" {
		return printJSON(w, jsonObject{"hits": jsonHits(hits)})
	}
	hitTable(output, hits).print(w, "")
	return nil
}

func jsonHits(hits []client.Hit) []files.JSONHit {
	list := make([]files.JSONHit, len(hits))
	for i, hit := range hits {
		list[i] = files.NewJSONHit(hit.Point, &hit.Distance)
	}
	return list
}

// hitTable has columns for the id, the distance, each coordinate, and each field that any hit has.
func hitTable(output files.Output, hits []client.Hit) *table {
	// A field is aligned right if the last hit that has it holds a number.
	isNumeric := map[string]bool{}
	for _, hit := range hits {
		for name, value := range hit.Fields {
			_, isNumeric[name] = value.(float64)
		}
	}
	fieldNames := slices.Sorted(maps.Keys(isNumeric))

	titles := []string{"ID"}
	if output.Distances {
		titles = append(titles, ">DISTANCE")
	}
	for _, name := range files.CoordNames(output.Metric, output.Dimensions) {
		titles = append(titles, ">"+strings.ToUpper(name))
	}
	for _, name := range fieldNames {
		if isNumeric[name] {
			name = ">" + name
		}
		titles = append(titles, name)
	}

	t := newTable(titles...)
	for _, hit := range hits {
		cells := []any{hit.ID}
		if output.Distances {
			cells = append(cells, formatDistance(output.Metric, hit.Distance))
		}
		for _, x := range hit.At {
			cells = append(cells, files.Number(x))
		}
		for _, name := range fieldNames {
			cells = append(cells, fieldCell(hit.Fields[name]))
		}
		t.add(cells...)
	}
	return t
}

func fieldCell(value any) any {
	switch value := value.(type) {
	case nil:
		return ""
	case float64:
		return files.Number(value)
	case []any:
		return listText(value)
	default:
		return value
	}
}

// listText returns a list as JSON, which keeps its items and their types apart.
func listText(list []any) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(list) // a stored list always encodes
	return strings.TrimSpace(text.String())
}
