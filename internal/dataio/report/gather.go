package report

import (
	"bytes"
	"cmp"
	"context"
	"io"
	gomaps "maps"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/spatial"
)

// nameFields are the fields that may hold a store's name, the likeliest first.
var nameFields = []string{"name", "store_name", "store", "branch", "shop", "title", "label", "site", "location"}

// addressFields can name a store whose id is only a code.
var addressFields = []string{"city", "town", "address"}

// StoreNames returns the names of some points of a collection, by id. It returns none if no field looks like a name.
func StoreNames(ctx context.Context, stores *client.Collection, ids []string) (map[string]string, error) {
	const idsPerCall = 1000
	texts := map[string]map[string]string{} // by field, and then by id
	for part := range slices.Chunk(ids, idsPerCall) {
		points, err := stores.Get(ctx, part...)
		if err != nil {
			return nil, err
		}
		for _, p := range points {
			for field, value := range p.Fields {
				if text, ok := value.(string); ok && text != "" {
					if texts[field] == nil {
						texts[field] = map[string]string{}
					}
					texts[field][p.ID] = text
				}
			}
		}
	}

	fields := slices.Clone(nameFields)
	for _, field := range slices.Sorted(gomaps.Keys(texts)) {
		if strings.HasSuffix(field, "_name") {
			fields = append(fields, field)
		}
	}
	if slices.ContainsFunc(ids, func(id string) bool { return strings.ContainsAny(id, "0123456789") }) {
		fields = append(fields, addressFields...)
	}
	// A field that many stores share, such as a brand, does not tell them apart.
	for _, field := range fields {
		distinct := slices.Compact(slices.Sorted(gomaps.Values(texts[field])))
		if 2*len(distinct) > len(ids) {
			return texts[field], nil
		}
	}
	return map[string]string{}, nil
}

// ReadChange works out the effect of a change on the study's market, and finds the names of the stores.
func (s *Study) ReadChange(
	ctx context.Context, c *client.Client, customers *client.Collection, q client.WhatIfQuery,
) (err error) {
	progress := q.Progress
	q.Market = s.Market
	q.Progress = progress
	s.Change, err = customers.WhatIf(ctx, q)
	if err != nil {
		return err
	}
	s.AddWarnings(s.Change.Warnings)
	var ids []string
	for _, store := range s.Change.Stores {
		if Status(store) != "opened" {
			ids = append(ids, store.ID)
		}
	}
	s.Names, err = StoreNames(ctx, c.Collection(q.Among), ids)
	return err
}

// AddWarnings adds those that the study does not have yet.
func (s *Study) AddWarnings(warnings []string) {
	for _, warning := range warnings {
		if !slices.Contains(s.Warnings, warning) {
			s.Warnings = append(s.Warnings, warning)
		}
	}
}

// WritePage reads the customers to draw, and writes the page with some tables as its workbook.
func (s *Study) WritePage(ctx context.Context, w io.Writer, customers *client.Collection, tables []export.Table) error {
	if s.Schema.Dimensions == 2 {
		if err := s.readCustomers(ctx, customers); err != nil {
			return err
		}
	}
	var workbook bytes.Buffer
	if err := export.Write(&workbook, "xlsx", tables...); err != nil {
		return err
	}
	s.Workbook = workbook.Bytes()
	return Write(w, s)
}

func (s *Study) readCustomers(ctx context.Context, customers *client.Collection) error {
	everywhere := client.Box{Min: []float64{-180, -90}, Max: []float64{180, 90}}
	if s.Schema.Metric != client.Geo {
		const most = spatial.MaxCoordinate
		everywhere = client.Box{Min: []float64{-most, -most}, Max: []float64{most, most}}
	}
	q := client.Query{Box: &everywhere, Filter: s.Market.Filter, Time: cmp.Or(s.Market.Time, s.Change.Time)}
	q.Stale = s.Market.Stale
	s.Customers = make([]Customer, 0, s.Change.Customers.Count)
	for hit, err := range customers.WithinAll(ctx, q) {
		if err != nil {
			return err
		}
		customer := Customer{At: [2]float64(hit.At), Weight: 1}
		if s.Market.Weight != "" {
			customer.Weight, _ = hit.Fields[s.Market.Weight].(float64)
		}
		s.Customers = append(s.Customers, customer)
	}
	return nil
}
