package cli

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/report"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/spatial"
)

// nameFields are the fields that may hold a store's name, the likeliest first.
var nameFields = []string{"name", "store_name", "store", "branch", "shop", "title", "label", "site", "location"}

// addressFields can name a store whose id is only a code.
var addressFields = []string{"city", "town", "address"}

// storeNames returns the names of some points of a collection, by id. It returns none if no field looks like a name.
func storeNames(c call, collection string, ids []string) (map[string]string, error) {
	const idsPerCall = 1000
	texts := map[string]map[string]string{} // by field, and then by id
	for part := range slices.Chunk(ids, idsPerCall) {
		points, err := c.client.Collection(collection).Get(c.Context(), part...)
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
	for _, field := range slices.Sorted(maps.Keys(texts)) {
		if strings.HasSuffix(field, "_name") {
			fields = append(fields, field)
		}
	}
	if slices.ContainsFunc(ids, func(id string) bool { return strings.ContainsAny(id, "0123456789") }) {
		fields = append(fields, addressFields...)
	}
	// A field that many stores share, such as a brand, does not tell them apart.
	for _, field := range fields {
		distinct := slices.Compact(slices.Sorted(maps.Values(texts[field])))
		if 2*len(distinct) > len(ids) {
			return texts[field], nil
		}
	}
	return map[string]string{}, nil
}

// newStudy returns a study that has no answer yet.
func newStudy(c call, market client.Market) (*report.Study, error) {
	schema, err := c.schema()
	if err != nil {
		return nil, err
	}
	s := &report.Study{
		Schema:        schema,
		Market:        market,
		CustomersName: c.nameOf(c.args[0]),
		StoresName:    c.nameOf(market.Among),
		Made:          time.Now(),
	}
	for _, collection := range slices.Sorted(maps.Keys(c.origins)) {
		for _, note := range c.origins[collection].notes {
			s.Warnings = append(s.Warnings, c.nameOf(collection)+": "+note)
		}
	}
	return s, nil
}

// nameOf returns what the user calls a collection. A file is named without its folder, which a page should not reveal.
func (c call) nameOf(collection string) string {
	if from := c.origins[collection]; from != nil {
		return filepath.Base(from.name)
	}
	return collection
}

// studyChange works out the effect of a change, and finds the names of the stores.
func studyChange(c call, s *report.Study, q client.WhatIfQuery) (err error) {
	var finish func()
	q.Market = s.Market
	q.Progress, finish = sitingProgress(c)
	s.Change, err = c.collection().WhatIf(c.Context(), q)
	finish()
	if err != nil {
		return err
	}
	addWarnings(s, s.Change.Warnings)
	var ids []string
	for _, store := range s.Change.Stores {
		if report.Status(store) != "opened" {
			ids = append(ids, store.ID)
		}
	}
	s.Names, err = storeNames(c, q.Among, ids)
	return err
}

func addWarnings(s *report.Study, warnings []string) {
	for _, warning := range warnings {
		if !slices.Contains(s.Warnings, warning) {
			s.Warnings = append(s.Warnings, warning)
		}
	}
}

// checkReportPath refuses, before the work is done, a report that could not be written or would replace other data.
func checkReportPath(path string) error {
	if path == "" {
		return nil
	}
	if extension := strings.ToLower(filepath.Ext(path)); extension != ".html" && extension != ".htm" {
		return fmt.Errorf("--report is %q; end its name with .html, or use --output for other formats", path)
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return nil
}

// writeReport reads the customers to draw, and writes the page.
func writeReport(c call, path string, s *report.Study, tables []export.Table) error {
	if s.Schema.Dimensions == 2 {
		if err := readCustomers(c, s); err != nil {
			return err
		}
	}
	var workbook, page bytes.Buffer
	if err := export.Write(&workbook, "xlsx", tables...); err != nil {
		return err
	}
	s.Workbook = workbook.Bytes()
	if err := report.Write(&page, s); err != nil {
		return err
	}
	if err := os.WriteFile(path, page.Bytes(), 0o666); err != nil {
		return err
	}
	c.say("wrote %s", path)
	return nil
}

func readCustomers(c call, s *report.Study) error {
	everywhere := client.Box{Min: []float64{-180, -90}, Max: []float64{180, 90}}
	if s.Schema.Metric != client.Geo {
		const most = spatial.MaxCoordinate
		everywhere = client.Box{Min: []float64{-most, -most}, Max: []float64{most, most}}
	}
	q := client.Query{Box: &everywhere, Filter: s.Market.Filter, Time: cmp.Or(s.Market.Time, s.Change.Time)}
	q.Stale = s.Market.Stale
	s.Customers = make([]report.Customer, 0, s.Change.Customers.Count)
	for hit, err := range c.collection().WithinAll(c.Context(), q) {
		if err != nil {
			return err
		}
		customer := report.Customer{At: [2]float64(hit.At), Weight: 1}
		if s.Market.Weight != "" {
			customer.Weight, _ = hit.Fields[s.Market.Weight].(float64)
		}
		s.Customers = append(s.Customers, customer)
	}
	return nil
}
