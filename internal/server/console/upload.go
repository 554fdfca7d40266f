package console

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/load"
)

// upload loads the file in the request's body, with the same code as the load command.
func upload(r *http.Request, conn *client.Client) (any, error) {
	options, err := loadOptions(r.URL.Query())
	if err != nil {
		return nil, err
	}
	notes := []string{} // not nil, which would be null in JSON
	options.Collection = r.PathValue("collection")
	options.Say = func(note string) { notes = append(notes, note) }
	summary, err := load.File(r.Context(), conn, "-", r.Body, options)
	if err != nil {
		return nil, err
	}
	return map[string]any{
		"points":  summary.Rows,
		"skipped": summary.Skipped,
		"deleted": summary.Deleted,
		"notes":   notes,
	}, nil
}

// loadOptions reads parameters that are named after the flags of the load command, since its messages name those.
func loadOptions(parameters url.Values) (load.Options, error) {
	list := func(name string) (items []string) {
		for item := range strings.SplitSeq(parameters.Get(name), ",") {
			if item := strings.TrimSpace(item); item != "" {
				items = append(items, item)
			}
		}
		return items
	}
	o := load.Options{
		Name:     parameters.Get("name"),
		SkipBad:  parameters.Has("skip-bad"),
		SkipZero: parameters.Has("skip-zero"),
		KeepLast: parameters.Has("keep-last"),
		Sync:     parameters.Has("sync"),
	}
	o.Metric = client.Metric(parameters.Get("metric"))
	o.ID = parameters.Get("id")
	o.Coords = list("coords")
	o.Types = list("type")
	o.Sheet = parameters.Get("sheet")
	o.CRS = parameters.Get("crs")
	o.Order = parameters.Get("order")
	o.Degrees = parameters.Get("degrees")
	o.Decimal = parameters.Get("decimal")
	o.Separator = parameters.Get("separator")
	o.Encoding = parameters.Get("encoding")
	o.NoHeader = parameters.Has("no-header")
	if text := parameters.Get("header-line"); text != "" {
		line, err := strconv.Atoi(text)
		if err != nil || line < 1 {
			return o, fmt.Errorf("--header-line is %q; it must be a whole number from 1", text)
		}
		o.HeaderLine = line
	}
	return o, nil
}
