package cli

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/report"
)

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
func studyChange(c call, s *report.Study, q client.WhatIfQuery) error {
	var finish func()
	q.Progress, finish = sitingProgress(c)
	defer finish()
	return s.ReadChange(c.Context(), c.client, c.collection(), q)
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
	var page bytes.Buffer
	if err := s.WritePage(c.Context(), &page, c.collection(), tables); err != nil {
		return err
	}
	if err := os.WriteFile(path, page.Bytes(), 0o666); err != nil {
		return err
	}
	c.say("wrote %s", path)
	return nil
}
