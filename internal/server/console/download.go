package console

import (
	"bytes"
	"fmt"
	"net/http"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/report"
)

// download is a file for the page to save. It is written whole before any of it is sent, so that a failure is an error
// and never a short file.
type download []byte

func (d download) serve(w http.ResponseWriter) {
	// A report has users' text, and is never shown as a page of this origin.
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", "attachment")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_, _ = w.Write(d)
}

// downloadStudy returns what the whatif command would write for a change: its report for the format "html", and
// otherwise its tables.
func downloadStudy(r *http.Request, conn *client.Client) (any, error) {
	var request struct {
		Among, Weight, Filter, Own string
		AmongFilter                string `json:"among_filter"`
		Open                       []client.NewStore
		Close                      []string
	}
	if err := decode(r, &request); err != nil {
		return nil, err
	}
	customers := conn.Collection(r.PathValue("collection"))
	description, err := customers.Describe(r.Context())
	if err != nil {
		return nil, err
	}
	study := &report.Study{
		Schema: description.Schema,
		Market: client.Market{
			Among:       request.Among,
			Weight:      request.Weight,
			Filter:      request.Filter,
			AmongFilter: request.AmongFilter,
			Own:         request.Own,
		},
		CustomersName: customers.Name(),
		StoresName:    request.Among,
		Made:          time.Now(),
	}
	change := client.WhatIfQuery{Open: request.Open, Close: request.Close, Catchments: description.Dimensions == 2}
	if err := study.ReadChange(r.Context(), conn, customers, change); err != nil {
		return nil, err
	}

	var file bytes.Buffer
	tables := study.ChangeTables()
	switch format := r.URL.Query().Get("format"); format {
	case "html":
		err = study.WritePage(r.Context(), &file, customers, tables)
	case "csv":
		err = export.Write(&file, format, tables[0]) // a CSV file is read as one table
	default:
		err = export.Write(&file, format, tables...)
	}
	return download(file.Bytes()), err
}

// downloadHits returns what the nearest or the reverse command would write.
func downloadHits(r *http.Request, conn *client.Client) (any, error) {
	var request struct {
		Kind, Filter, Among string
		At                  []float64
		K                   int
		Axes                []int
	}
	if err := decode(r, &request); err != nil {
		return nil, err
	}
	collection := conn.Collection(r.PathValue("collection"))
	description, err := collection.Describe(r.Context())
	if err != nil {
		return nil, err
	}
	q := client.Query{At: request.At, K: request.K, Filter: request.Filter, Among: request.Among}
	if len(request.Axes) > 0 {
		q.Axes = request.Axes
	}
	var answer client.Answer
	switch request.Kind {
	case "nearest":
		answer, err = collection.Nearest(r.Context(), q)
	case "reverse":
		answer, err = collection.Reverse(r.Context(), q)
	default:
		err = fmt.Errorf("kind is %q; it must be nearest or reverse", request.Kind)
	}
	if err != nil {
		return nil, err
	}

	output := files.Output{Metric: description.Metric, Dimensions: description.Dimensions, Distances: true}
	output.Hits = func(yield func(client.Hit, error) bool) {
		for _, hit := range answer.Hits {
			if !yield(hit, nil) {
				return
			}
		}
	}
	var file bytes.Buffer
	err = output.Write(&file, r.URL.Query().Get("format"))
	return download(file.Bytes()), err
}
