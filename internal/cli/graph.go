package cli

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/files"
)

func graphCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "graph COLLECTION",
		Short: "Write every point's k nearest neighbours, or its influence",
		Example: `  catchment graph cities -k 5 > neighbours.csv
  catchment graph customers --other stores -k 1               # each customer's nearest store
  catchment graph stores --kind influence --other customers -k 1   # how many customers each store has`,
	}
	q := addQueryFlags(command, 10, searchFlags, regionFlags, consistencyFlags)
	kind := addChoice(command, "kind", "", "semi_yao is for the plane; influence counts a reverse query's hits",
		"nearest", "semi_yao", "influence")
	other := command.Flags().String("other", "", "the collection of the hits, if it is a different one")
	format := addChoice(command, "output", "o", "the format", "csv", "plain-csv", "jsonl", "xlsx", "gpkg", "parquet")
	return connected(command, func(c call) error {
		return runGraph(c, client.GraphQuery{Query: *q, Kind: client.Kind(kind.value), Other: *other}, format.value)
	})
}

func runGraph(c call, q client.GraphQuery, format string) error {
	if format != "csv" && format != "jsonl" {
		if err := checkFitForTerminal(c.OutOrStdout(), format); err != nil {
			return err
		}
		return export.Write(c.OutOrStdout(), format, graphTable(c, q))
	}
	// Nothing reaches the output until the buffer fills, so a query that is refused prints no header.
	w := bufio.NewWriterSize(c.OutOrStdout(), 64<<10)
	header, writeVertex := graphFormat(w, format, q.Kind)
	if _, err := w.WriteString(header); err != nil {
		return err
	}
	for vertex, err := range c.collection().Graph(c.Context(), q) {
		if err != nil {
			return err
		}
		if err := writeVertex(vertex); err != nil {
			return err
		}
	}
	return w.Flush()
}

// graphTable has the rows of the CSV format, for the formats that package export writes.
func graphTable(c call, q client.GraphQuery) export.Table {
	t := export.Table{Name: "graph", Columns: []export.Column{
		{Name: "id"}, {Name: "rank", Type: export.Integer}, {Name: "neighbor"}, {Name: "distance", Type: export.Number},
	}}
	if q.Kind == client.Influence {
		t.Columns = []export.Column{{Name: "id"}, {Name: "influence", Type: export.Integer}}
	}
	t.Rows = func(yield func([]any, error) bool) {
		for v, err := range c.collection().Graph(c.Context(), q) {
			if err != nil {
				yield(nil, err)
				return
			}
			if q.Kind == client.Influence {
				if !yield([]any{v.ID, v.Count}, nil) {
					return
				}
				continue
			}
			for i, neighbor := range v.Neighbors {
				if !yield([]any{v.ID, i + 1, neighbor.ID, neighbor.Distance}, nil) {
					return
				}
			}
		}
	}
	return t
}

// vertexWriter writes the lines for one vertex.
type vertexWriter func(client.Vertex) error

// graphFormat returns the header of a format, and the function that writes a vertex in it.
func graphFormat(w *bufio.Writer, format string, kind client.Kind) (string, vertexWriter) {
	// Given a bufio.Writer, csv.NewWriter adds no buffer of its own, so only w needs flushing.
	switch {
	case format == "jsonl" && kind == client.Influence:
		return "", influenceJSON(json.NewEncoder(w))
	case format == "jsonl":
		return "", neighborsJSON(json.NewEncoder(w))
	case kind == client.Influence:
		return "id,influence\n", influenceCSV(csv.NewWriter(w))
	default:
		return "id,rank,neighbor,distance\n", neighborsCSV(csv.NewWriter(w))
	}
}

func influenceJSON(lines *json.Encoder) vertexWriter {
	return func(v client.Vertex) error {
		return lines.Encode(jsonObject{"id": v.ID, "influence": v.Count})
	}
}

func neighborsJSON(lines *json.Encoder) vertexWriter {
	return func(v client.Vertex) error {
		ids := make([]string, len(v.Neighbors))
		distances := make([]float64, len(v.Neighbors))
		for i, neighbor := range v.Neighbors {
			ids[i] = neighbor.ID
			distances[i] = neighbor.Distance
		}
		return lines.Encode(jsonObject{"id": v.ID, "neighbors": ids, "distances": distances})
	}
}

func influenceCSV(rows *csv.Writer) vertexWriter {
	return func(v client.Vertex) error {
		return rows.Write([]string{files.Cell(v.ID), strconv.Itoa(v.Count)})
	}
}

func neighborsCSV(rows *csv.Writer) vertexWriter {
	row := make([]string, 4) // reused, since a graph has millions of edges
	return func(v client.Vertex) error {
		row[0] = files.Cell(v.ID)
		for i, neighbor := range v.Neighbors {
			row[1] = strconv.Itoa(i + 1)
			row[2] = files.Cell(neighbor.ID)
			row[3] = files.Number(neighbor.Distance)
			if err := rows.Write(row); err != nil {
				return err
			}
		}
		return nil
	}
}
