// Package report writes the answer of sites or whatif as one HTML page, which loads nothing from anywhere.
//
// The maps are SVG and the tables are HTML, so the page can be read and printed without its script, which only zooms,
// sorts and highlights. Users' text reaches the page through html/template alone, and never reaches the script.
package report

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"time"

	"github.com/catchment/catchment/client"
)

var (
	//go:embed report.html
	markup string
	//go:embed report.css
	styles string
	//go:embed report.js
	script string
)

// Study is what a report shows.
type Study struct {
	// Schema is that of the customers. There is a map if it has two dimensions.
	Schema client.Schema
	Market client.Market
	// CustomersName and StoresName are the files or the collections, as the user named them.
	CustomersName, StoresName string

	// IsSearch is true for sites, and false for whatif.
	IsSearch bool
	// Sites has what the search found. The ID of each is that of an opened store in Change.
	Sites []client.Site
	// Change is the effect of the change, or of opening all the sites.
	Change client.WhatIf
	// Names has the name of each store that has one, by id.
	Names map[string]string
	// Customers are drawn as dots, of which each may stand for many.
	Customers []Customer

	// Conditions and Warnings are sentences: how the search was confined, and what looked wrong with the data.
	Conditions, Warnings []string
	// Workbook is the tables as xlsx, which the page offers for download.
	Workbook []byte
	Made     time.Time
}

// Customer is a place, and what it is worth.
type Customer struct {
	At     [2]float64
	Weight float64
}

// page is what the template is given.
type page struct {
	*Study
	Title, Summary, DistanceNote string
	Figures                      []figure
	Maps                         *maps // nil if there is nothing to draw
	Tables                       []table
	Notes                        []string

	Styles     template.CSS
	Script     template.JS
	ScriptHash string
	Download   template.URL
}

// Write writes the page.
func Write(w io.Writer, s *Study) error {
	t, err := template.New("report").Parse(markup)
	if err != nil {
		return err
	}
	const workbookURL = "data:application/vnd.openxmlformats-officedocument.spreadsheetml.sheet;base64,"
	hash := sha256.Sum256([]byte(script))
	p := page{
		Study:        s,
		Title:        s.title(),
		Summary:      s.summary(),
		DistanceNote: DistanceNote(s.Schema.Metric),
		Figures:      s.figures(),
		Tables:       s.tables(),
		Styles:       template.CSS(styles),
		Script:       template.JS(script),
		ScriptHash:   base64.StdEncoding.EncodeToString(hash[:]),
		Download:     template.URL(workbookURL + base64.StdEncoding.EncodeToString(s.Workbook)),
	}
	if s.Schema.Dimensions == 2 {
		p.Maps, err = s.drawMaps()
		if err != nil {
			return err
		}
	}
	p.Notes = s.notes(p.Maps)
	return t.Execute(w, p)
}
