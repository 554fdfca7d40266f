package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/load"
	"github.com/catchment/catchment/internal/dataio/report"
)

// exampleStores are the stores of the demo and the tutorial, as a German spreadsheet saves them.
const exampleStores = `Store ID;City;Owner;Longitude;Latitude
001;Berlin;us;13,40;52,52
002;Hamburg;us;9,99;53,55
003;Munich;us;11,58;48,14
004;Cologne;rival;6,96;50,94
005;Frankfurt;rival;8,68;50,11
`

// exampleCountry is the country whose towns are their customers.
const exampleCountry = "DE"

// showSites finds where new stores would win the most people.
func (d *demo) showSites(ctx context.Context) error {
	const stores = "stores"
	_, err := load.File(ctx, d.client, "-", strings.NewReader(exampleStores), load.Options{Collection: stores})
	if err != nil {
		return err
	}
	q := client.SitesQuery{Count: 3, Market: client.Market{
		Among:  stores,
		Weight: "population",
		Filter: fmt.Sprintf("country == %q", exampleCountry),
	}}
	answer, err := d.cities.Sites(ctx, q)
	if err != nil {
		return err
	}
	d.say("Germany has stores in Berlin, Hamburg, Munich, Cologne and Frankfurt, and people shop at the nearest.\n"+
		"Of all the places on earth, where would %d new stores win the most people from its %s towns?\n",
		q.Count, count(answer.Customers.Count))
	t := newTable("SITE", "WHERE", ">TOWNS", ">PEOPLE", ">SHARE")
	for i, site := range answer.Sites {
		t.add(i+1, report.Near(client.Geo, site.At), count(site.Count), report.Weight(site.Weight),
			report.Percent(site.Weight, answer.Customers.Weight))
	}
	t.print(d.out, "  ")
	return nil
}

// writeExamples writes the customers and the stores of the tutorial into a folder. It replaces no file.
func writeExamples(out io.Writer, folder string) error {
	all, err := cities.Parse(cities.Extract)
	if err != nil {
		return err
	}
	var towns bytes.Buffer
	output := files.Output{Metric: client.Geo, Dimensions: 2}
	output.Hits = func(yield func(client.Hit, error) bool) {
		for _, town := range all {
			fields := map[string]any{"name": town.Name, "country": town.Country, "population": float64(town.Population)}
			hit := client.Hit{Point: client.Point{ID: town.ID, At: town.At, Fields: fields}}
			if town.Country == exampleCountry && !yield(hit, nil) {
				return
			}
		}
	}
	if err := output.Write(&towns, "xlsx"); err != nil {
		return err
	}

	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	townsPath, storesPath := filepath.Join(folder, "towns.xlsx"), filepath.Join(folder, "stores.csv")
	if err := createFile(storesPath, []byte(exampleStores)); err != nil {
		return err
	}
	if err := createFile(townsPath, towns.Bytes()); err != nil {
		return errors.Join(err, os.Remove(storesPath))
	}
	fmt.Fprintf(out, "Wrote %s (GeoNames, CC BY 4.0) and %s.\n", townsPath, storesPath)
	return nil
}

// createFile writes a file that must not exist.
func createFile(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
