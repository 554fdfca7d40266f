package cli

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/report"
)

func diagramCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "diagram COLLECTION",
		Short: "Map what a reverse query would win from each place in a box, as GeoJSON",
		Long: `Cut a box into the regions in which a reverse query has one answer, and write them as GeoJSON, the best first.
To find only the best places, among any number of customers, use sites.`,
		Example: "  catchment diagram customers --among stores --weight spend --box=2.2,48.8,2.5,48.9 > regions.geojson",
	}
	q := addQueryFlags(command, 1, []string{"k", "box", "filter", "time"}, amongFlags, consistencyFlags)
	var options client.DiagramOptions
	flags := command.Flags()
	flags.Lookup("box").Usage = "the window, between two `CORNERS`: WEST,SOUTH,EAST,NORTH on geo"
	flags.Lookup("among").Usage = "the collection of the competitors, such as stores"
	flags.Float64Var(&options.Tolerance, "tolerance", 0,
		"how far an outline may be from its true arcs, in metres on geo (default a thousandth of the box)")
	flags.StringVar(&options.Weight, "weight", "", "the `FIELD` that says what a point is worth (default 1 each)")
	flags.BoolVar(&options.Partial, "partial", true,
		"if there are too many regions, write the best and warn; with --partial=false, fail")
	_ = command.MarkFlagRequired("box")
	return querying(command, func(c call) error {
		diagram, err := c.collection().DiagramWith(c.Context(), *q, options)
		if err != nil {
			return err
		}
		if len(diagram.Regions) > 0 {
			best := diagram.Regions[0]
			wins := count(len(best.IDs))
			if options.Weight != "" {
				wins += " worth " + report.Weight(best.Weight)
			}
			c.say("%s regions; the best wins %s, from --at=%s", count(len(diagram.Regions)), wins, report.Place(best.At))
		}
		return json.NewEncoder(c.OutOrStdout()).Encode(diagramGeoJSON(diagram))
	})
}

// diagramGeoJSON returns a FeatureCollection that has a polygon for each region.
func diagramGeoJSON(diagram client.Diagram) jsonObject {
	features := make([]jsonObject, len(diagram.Regions))
	for i, region := range diagram.Regions {
		features[i] = jsonObject{
			"type":     "Feature",
			"geometry": jsonObject{"type": "Polygon", "coordinates": region.Rings},
			"properties": jsonObject{
				"ids":    jsonStrings(region.IDs),
				"count":  len(region.IDs),
				"weight": region.Weight,
				"at":     region.At,
			},
		}
	}
	collection := jsonObject{"type": "FeatureCollection", "tolerance": diagram.Tolerance, "features": features}
	if len(features) > 0 {
		collection["best"] = features[0]["properties"]
	}
	if diagram.Omitted > 0 {
		collection["omitted"] = diagram.Omitted
	}
	return collection
}
