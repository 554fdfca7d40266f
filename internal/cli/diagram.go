package cli

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

func diagramCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "diagram COLLECTION",
		Short:   "Map what a reverse query would win from each place in a box, as GeoJSON",
		Example: "  catchment diagram customers --among stores -k 1 --box=2.2,48.8,2.5,48.9 > regions.geojson",
	}
	q := addQueryFlags(command, 1, []string{"k", "box", "filter", "time"}, amongFlags, consistencyFlags)
	tolerance := command.Flags().Float64("tolerance", 0,
		"how far an outline may be from its true arcs, in metres on geo (default a thousandth of the box)")
	_ = command.MarkFlagRequired("box")
	return connected(command, func(c call) error {
		diagram, err := c.collection().Diagram(c.Context(), *q, *tolerance)
		if err != nil {
			return err
		}
		if len(diagram.Regions) > 0 {
			best := diagram.Regions[0]
			c.say("%s regions; the best wins %s, from --at=%s,%s",
				count(len(diagram.Regions)), count(len(best.IDs)), files.Number(best.At[0]), files.Number(best.At[1]))
		}
		return json.NewEncoder(c.OutOrStdout()).Encode(diagramGeoJSON(diagram))
	})
}

// diagramGeoJSON returns a FeatureCollection that has a polygon for each region.
func diagramGeoJSON(diagram client.Diagram) jsonObject {
	features := make([]jsonObject, len(diagram.Regions))
	for i, region := range diagram.Regions {
		features[i] = jsonObject{
			"type":       "Feature",
			"geometry":   jsonObject{"type": "Polygon", "coordinates": region.Rings},
			"properties": jsonObject{"ids": jsonStrings(region.IDs), "count": len(region.IDs), "at": region.At},
		}
	}
	collection := jsonObject{"type": "FeatureCollection", "tolerance": diagram.Tolerance, "features": features}
	if len(features) > 0 {
		collection["best"] = features[0]["properties"]
	}
	return collection
}
