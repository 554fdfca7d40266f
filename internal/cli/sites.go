package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
)

func sitesCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "sites COLLECTION",
		Short: "Find where new stores would win the most customers",
		Long: `Find where new stores would win the most of a collection of customers. A site wins the customers that are
strictly closer to it than to their nearest store. Distances are straight lines, not drive times.

The search is exact: the first site wins the most that any place can, and each later one the most of what is left.
Sites that are chosen in turn win at least 63% of what the best set of as many would.`,
		Example: `  catchment sites customers --among stores --weight spend -n 3
  catchment sites customers --among stores --own 'brand == "ours"' --box=2.2,48.8,2.5,48.9
  catchment sites customers --among stores --candidates lots -n 5 --output xlsx > sites.xlsx`,
	}
	f := addMarketFlags(command, "count for nothing the customers of the stores that match this CEL expression",
		"box", "polygon")
	flags := command.Flags()
	flags.Lookup("box").Usage = "only sites between two `CORNERS`: WEST,SOUTH,EAST,NORTH on geo"
	flags.Lookup("polygon").Usage = "only sites in the polygon of this GeoJSON `FILE`"
	n := flags.IntP("count", "n", 1, "how many sites")
	candidates := flags.String("candidates", "", "choose the sites from the points of this collection")
	return connected(command, func(c call) error {
		if *n < 1 {
			return fmt.Errorf("-n is %d; ask for 1 site or more", *n)
		}
		return runSites(c, f, client.SitesQuery{
			Count:      *n,
			Box:        f.query.Box,
			Polygons:   f.query.Polygons,
			Candidates: *candidates,
		})
	})
}

func runSites(c call, f *marketFlags, q client.SitesQuery) error {
	if err := f.checkOutput(c); err != nil {
		return err
	}
	schema, err := c.schema()
	if err != nil {
		return err
	}
	report, finish := sitingProgress(c)
	q.Market = f.market(report)
	answer, err := c.collection().Sites(c.Context(), q)
	finish()
	if err != nil {
		return err
	}

	switch f.format.value {
	case "table":
		printSites(c.OutOrStdout(), q, answer)
		c.say("%s", distanceNote(schema.Metric))
		if len(answer.Sites) > 1 {
			c.say("The sites are chosen in turn, so together they win at least 63%% of what the best %d would.",
				len(answer.Sites))
		}
		return nil
	case "json":
		return printJSON(c.OutOrStdout(), sitesJSON(answer))
	default:
		return writeTables(c, f.format.value, schema, sitesTables(answer)...)
	}
}

// printSites writes a table of the sites, and one of the stores that they take from.
func printSites(w io.Writer, q client.SitesQuery, answer client.Sites) {
	sites := newTable("site", "at", ">customers", ">"+cmp.Or(q.Weight, "weight"), ">share")
	takes := newTable("site", "takes from", ">customers", ">"+cmp.Or(q.Weight, "weight"), "")
	for i, site := range answer.Sites {
		name := cmp.Or(site.ID, fmt.Sprint(i+1))
		share := fmt.Sprintf("%.1f%%", 100*site.Weight/answer.Customers.Weight)
		sites.add(name, formatPlace(site.At), count(site.Count), formatWeight(site.Weight), share)
		greatestFirst := func(a, b client.Take) int { return cmp.Compare(b.Weight, a.Weight) }
		for _, take := range slices.SortedStableFunc(slices.Values(site.Takes), greatestFirst) {
			note := ""
			if take.Own {
				note = "own, so not counted"
			}
			takes.add(name, take.ID, count(take.Count), formatWeight(take.Weight), note)
		}
	}
	sites.print(w, "")
	if len(answer.Sites) > 0 {
		fmt.Fprintln(w)
		takes.print(w, "")
	}
}

// sitesJSON returns the answer in the form that the HTTP route gives it.
func sitesJSON(answer client.Sites) jsonObject {
	sites := make([]jsonObject, len(answer.Sites))
	for i, site := range answer.Sites {
		takes := make([]jsonObject, len(site.Takes))
		for j, take := range site.Takes {
			takes[j] = jsonObject{"id": take.ID, "at": take.At, "own": take.Own, "count": take.Count, "weight": take.Weight}
		}
		sites[i] = jsonObject{"at": site.At, "count": site.Count, "weight": site.Weight, "takes": takes}
		if site.ID != "" {
			sites[i]["id"] = site.ID
		}
		setPolygon(sites[i], "region", site.Region)
	}
	object := sitingJSON(answer.SitingInfo)
	object["sites"] = sites
	return object
}

// sitesTables returns the sites, what they take from each store, and their regions if they have any.
func sitesTables(answer client.Sites) []export.Table {
	var sites, takes, regions [][]any
	for i, site := range answer.Sites {
		var own client.Total
		for _, take := range site.Takes {
			takes = append(takes, []any{i + 1, take.ID, take.At, take.Own, take.Count, take.Weight})
			if take.Own {
				own.Count += take.Count
				own.Weight += take.Weight
			}
		}
		id := cmp.Or(site.ID, fmt.Sprint("site", i+1))
		sites = append(sites, []any{i + 1, id, site.At, site.Count, site.Weight, own.Count, own.Weight})
		if site.Region != nil {
			regions = append(regions, []any{i + 1, site.Region})
		}
	}

	number := export.Column{Name: "site", Type: export.Integer}
	siteColumns := []export.Column{number, {Name: "id"}, {Type: export.Point}}
	takeColumns := []export.Column{number, {Name: "store"}, {Type: export.Point}, {Name: "own", Type: export.Bool}}
	tables := []export.Table{
		{
			Name:    "sites",
			Columns: slices.Concat(siteColumns, totalColumns(""), totalColumns("_from_own")),
			Rows:    export.Rows(sites),
		},
		{Name: "takes", Columns: slices.Concat(takeColumns, totalColumns("")), Rows: export.Rows(takes)},
	}
	if regions != nil {
		columns := []export.Column{number, {Type: export.Polygon}}
		tables = append(tables, export.Table{Name: "regions", Columns: columns, Rows: export.Rows(regions)})
	}
	return tables
}
