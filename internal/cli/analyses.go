package cli

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

func graphCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "graph COLLECTION", Short: "Write every point's k nearest neighbours, or its influence",
		Example: `  catchment graph cities -k 5 > neighbours.csv
  catchment graph customers --other stores -k 1               # each customer's nearest store
  catchment graph stores --kind influence --other customers -k 1   # how many customers each store has`,
	}
	q := addQuery(command, 10, rulerFlags+regionFlags+"consistency")
	kind := addChoice(command, "kind", "", "semi_yao is for the plane; influence counts a reverse query's hits", "nearest", "semi_yao", "influence")
	other := command.Flags().String("other", "", "the collection of the hits, if it is not the same")
	format := addChoice(command, "output", "o", "the format", "csv", "jsonl")
	return connected(command, func(c call) error {
		w := bufio.NewWriterSize(c.OutOrStdout(), 64<<10)
		head, write := vertexWriter(w, format.value, kind.value == "influence")
		for v, err := range c.client.Collection(c.args[0]).Graph(c.Context(), client.GraphQuery{Query: *q, Kind: client.Kind(kind.value), Other: *other}) {
			if err != nil {
				return err
			}
			if _, err = w.WriteString(head); err == nil {
				head, err = "", write(v)
			}
			if err != nil {
				return err
			}
		}
		_, err := w.WriteString(head)
		return errors.Join(err, w.Flush())
	})
}

func vertexWriter(w *bufio.Writer, format string, counts bool) (head string, write func(client.Vertex) error) {
	rows, lines := csv.NewWriter(w), json.NewEncoder(w) // the first writes straight to w, which is large enough
	switch {
	case format == "jsonl" && counts:
		return "", func(v client.Vertex) error { return lines.Encode(map[string]any{"id": v.ID, "influence": v.Count}) }
	case format == "jsonl":
		return "", func(v client.Vertex) error {
			ids, distances := make([]string, len(v.Neighbors)), make([]float64, len(v.Neighbors))
			for i, n := range v.Neighbors {
				ids[i], distances[i] = n.ID, n.Distance
			}
			return lines.Encode(map[string]any{"id": v.ID, "neighbors": ids, "distances": distances})
		}
	case counts:
		return "id,influence\n", func(v client.Vertex) error { return rows.Write([]string{files.Cell(v.ID), strconv.Itoa(v.Count)}) }
	}
	row := make([]string, 4)
	return "id,rank,neighbor,distance\n", func(v client.Vertex) (err error) {
		row[0] = files.Cell(v.ID)
		for i := 0; i < len(v.Neighbors) && err == nil; i++ {
			row[1], row[2], row[3] = strconv.Itoa(i+1), files.Cell(v.Neighbors[i].ID), files.Number(v.Neighbors[i].Distance)
			err = rows.Write(row)
		}
		return err
	}
}

func diagramCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "diagram COLLECTION", Short: "Map what a reverse query would win from each place in a box, as GeoJSON",
		Example: "  catchment diagram customers --among stores -k 1 --box=2.2,48.8,2.5,48.9 > regions.geojson",
	}
	q := addQuery(command, 1, "k box filter time consistency "+amongFlags)
	tolerance := command.Flags().Float64("tolerance", 0, "how far an outline may be from its arcs, in metres on geo (default a thousandth of the box)")
	_ = command.MarkFlagRequired("box")
	return connected(command, func(c call) error {
		d, err := c.client.Collection(c.args[0]).Diagram(c.Context(), *q, *tolerance)
		if err != nil {
			return err
		}
		type object = map[string]any
		features := make([]object, len(d.Regions))
		for i, r := range d.Regions {
			features[i] = object{
				"type": "Feature", "geometry": object{"type": "Polygon", "coordinates": r.Rings},
				"properties": object{"ids": append([]string{}, r.IDs...), "count": len(r.IDs), "at": r.At},
			}
		}
		whole := object{"type": "FeatureCollection", "tolerance": d.Tolerance, "features": features}
		if len(features) > 0 {
			best := d.Regions[0]
			whole["best"] = features[0]["properties"]
			c.say("%s regions; the best wins %s, from %s", count(len(features)), count(len(best.IDs)), fmt.Sprintf("--at=%s,%s", files.Number(best.At[0]), files.Number(best.At[1])))
		}
		return json.NewEncoder(c.OutOrStdout()).Encode(whole)
	})
}
