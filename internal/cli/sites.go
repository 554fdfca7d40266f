package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/report"
)

func sitesCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "sites COLLECTION",
		Short: "Find where new stores would win the most customers",
		Long: `Find where new stores would win the most of a collection of customers. A site wins the customers that are
strictly closer to it than to their nearest store. Distances are straight lines, not drive times.

The search is exact: the first site wins the most that any place can, and each later one the most of what is left.
Sites that are chosen in turn win at least 63% of what the best set of as many would.`,
		Example: `  catchment sites customers.xlsx --among stores.csv --weight spend -n 3 --report sites.html
  catchment sites customers --among stores --own 'brand == "ours"' --box=2.2,48.8,2.5,48.9
  catchment sites customers --among stores --candidates lots -n 5 --output xlsx > sites.xlsx`,
	}
	f := addMarketFlags(command, "count for nothing the customers of the stores that match this CEL expression",
		append([]string{"sites", "takes", "regions"}, whatIfTableNames...), "box", "polygon")
	flags := command.Flags()
	flags.Lookup("box").Usage = "only sites between two `CORNERS`: WEST,SOUTH,EAST,NORTH on geo"
	flags.Lookup("polygon").Usage = "only sites in the polygon of this GeoJSON `FILE`"
	n := flags.IntP("count", "n", 1, "how many sites")
	candidates := flags.String("candidates", "", "choose the sites from the points of this collection or file")
	return querying(command, func(c call) error {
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
	s, err := newStudy(c, f.market())
	if err != nil {
		return err
	}
	var finish func()
	q.Market = s.Market
	q.Progress, finish = sitingProgress(c)
	answer, err := c.collection().Sites(c.Context(), q)
	finish()
	if err != nil {
		return err
	}
	if f.format.value == "json" {
		// The API's answer needs no study.
		if err := printJSON(c.OutOrStdout(), sitesJSON(answer)); err != nil || f.report == "" {
			return err
		}
	}

	if err := studySites(c, s, q, answer); err != nil {
		return err
	}
	if f.format.value == "table" {
		printSites(c.OutOrStdout(), s, q.Candidates != "")
		c.say("%s", report.DistanceNote(s.Schema.Metric))
		if len(answer.Sites) > 1 {
			c.say("The sites are chosen in turn, so together they win at least 63%% of what the best %d would.",
				len(answer.Sites))
		}
	}
	return f.writeTables(c, s, append(sitesTables(s), s.ChangeTables()...))
}

// studySites completes a study with some sites, and the effect of opening them all.
func studySites(c call, s *report.Study, q client.SitesQuery, answer client.Sites) error {
	s.IsSearch = true
	s.Sites = answer.Sites
	s.Conditions = describeConfinement(c, q)
	s.AddWarnings(answer.Warnings)
	s.Market.Time = cmp.Or(answer.Time, s.Market.Time) // so that moving points are seen where the search saw them

	ids := make([]string, len(s.Sites))
	for i, site := range s.Sites {
		ids[i] = cmp.Or(site.ID, fmt.Sprint("site", i+1))
	}
	var candidateNames map[string]string
	if q.Candidates != "" {
		var err error
		candidateNames, err = report.StoreNames(c.Context(), c.client.Collection(q.Candidates), ids)
		if err != nil {
			return err
		}
	}
	storeIDs, err := unusedIDs(c, q.Among, ids)
	if err != nil {
		return err
	}
	change := client.WhatIfQuery{Catchments: s.Schema.Dimensions == 2}
	for i := range s.Sites {
		s.Sites[i].ID = storeIDs[i]
		change.Open = append(change.Open, client.NewStore{ID: storeIDs[i], At: s.Sites[i].At})
	}
	if err := studyChange(c, s, change); err != nil {
		return err
	}
	if q.Candidates != "" {
		for i, id := range ids {
			s.Names[storeIDs[i]] = cmp.Or(candidateNames[id], id)
		}
	}
	// Each call reads one version, but the two calls may read different ones. Files cannot change between them.
	if c.origins == nil && s.Change.Version != answer.Version {
		s.Conditions = append(s.Conditions, "The database was being written to, "+
			"so the figures for each store may be from a moment later than those for the sites.")
	}
	return nil
}

// unusedIDs returns ids that no point of a collection has. Each is one of those wanted, with a prefix if need be.
func unusedIDs(c call, collection string, wanted []string) ([]string, error) {
	ids := slices.Clone(wanted)
	for len(ids) > 0 {
		taken, err := c.client.Collection(collection).Get(c.Context(), ids...)
		if err != nil || len(taken) == 0 {
			return ids, err
		}
		for i := range ids {
			ids[i] = "new-" + ids[i]
		}
	}
	return nil, nil
}

// describeConfinement returns the sentences that say where the sites were allowed to be.
func describeConfinement(c call, q client.SitesQuery) (sentences []string) {
	if q.Candidates != "" {
		sentences = append(sentences, "The sites are chosen from "+c.nameOf(q.Candidates)+".")
	} else if q.Box == nil && q.Polygons == nil {
		sentences = append(sentences, "A site can be anywhere. Nothing here knows of water, roads or planning rules.")
	}
	if q.Box != nil {
		sentences = append(sentences,
			fmt.Sprintf("The sites are confined to the box from %s to %s.", report.Place(q.Box.Min), report.Place(q.Box.Max)))
	}
	if q.Polygons != nil {
		sentences = append(sentences, "The sites are confined to a given polygon.")
	}
	return sentences
}

// printSites writes a table of the sites, and one of the stores that they take from.
func printSites(w io.Writer, s *report.Study, areCandidates bool) {
	weightName := cmp.Or(s.Market.Weight, "weight")
	sites := newTable("site", ">customers", ">"+weightName, ">share", "at", "")
	takes := newTable("site", "takes from", ">customers", ">"+weightName, "")
	for i, site := range s.Sites {
		name := fmt.Sprint(i + 1)
		if areCandidates {
			name = storeLabel(site.ID, s.Names)
		}
		sites.add(name, count(site.Count), report.Weight(site.Weight), report.Percent(site.Weight, s.Change.Customers.Weight),
			report.Place(site.At), report.Near(s.Schema.Metric, site.At))
		for _, take := range report.GreatestFirst(site.Takes) {
			note := ""
			if take.Own {
				note = "own, so not counted"
			}
			takes.add(name, storeLabel(take.ID, s.Names), count(take.Count), report.Weight(take.Weight), note)
		}
	}
	sites.print(w, "")
	if len(s.Sites) > 0 {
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
func sitesTables(s *report.Study) []export.Table {
	var sites, takes, regions [][]any
	for i, site := range s.Sites {
		for _, take := range site.Takes {
			takes = append(takes, []any{i + 1, take.ID, s.Names[take.ID], take.At, take.Own, take.Count, take.Weight})
		}
		own := report.FromOwn(site)
		name := cmp.Or(s.Names[site.ID], report.Near(s.Schema.Metric, site.At))
		sites = append(sites, []any{i + 1, site.ID, name, site.At, site.Count, site.Weight, own.Count, own.Weight})
		if site.Region != nil {
			regions = append(regions, []any{i + 1, site.Region})
		}
	}

	number := export.Column{Name: "site", Type: export.Integer}
	siteColumns := []export.Column{number, {Name: "id"}, {Name: "name"}, {Type: export.Point}}
	takeColumns := []export.Column{
		number, {Name: "store"}, {Name: "name"}, {Type: export.Point}, {Name: "own", Type: export.Bool},
	}
	tables := []export.Table{
		{
			Name:    "sites",
			Columns: slices.Concat(siteColumns, report.TotalColumns(""), report.TotalColumns("_from_own")),
			Rows:    export.Rows(sites),
		},
		{Name: "takes", Columns: slices.Concat(takeColumns, report.TotalColumns("")), Rows: export.Rows(takes)},
	}
	if regions != nil {
		columns := []export.Column{number, {Type: export.Polygon}}
		tables = append(tables, export.Table{Name: "regions", Columns: columns, Rows: export.Rows(regions)})
	}
	return tables
}
