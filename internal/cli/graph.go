package cli

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"slices"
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
		Long: `Ask a query from every point of COLLECTION. With --other it is a join to another collection.

--filter picks the hits, which are the points of --other if there is one. --from-filter picks the points of
COLLECTION, which ask. Without --other, --filter picks both.`,
		Example: `  catchment graph cities -k 5 > neighbours.csv
  catchment graph customers.xlsx --other stores.csv -k 1 --fields name,spend --other-fields city
  catchment graph customers --other stores -k 1 --from-filter 'spend > 100' --filter open
  catchment graph stores --kind influence --other customers -k 1   # how many customers each store has`,
	}
	q := addQueryFlags(command, 10, searchFlags, regionFlags, consistencyFlags)
	kind := addChoice(command, "kind", "", "semi_yao is for the plane; influence counts a reverse query's hits",
		"nearest", "semi_yao", "influence")
	var graph client.GraphQuery
	flags := command.Flags()
	flags.Lookup("filter").Usage = "see only the hits that match this CEL expression; with --other, those are its points"
	flags.StringVar(&graph.Other, "other", "", "the collection or the file of the hits, if it is a different one")
	flags.StringVar(&graph.FromFilter, "from-filter", "",
		"ask only from the points of COLLECTION that match this CEL expression")
	flags.StringSliceVar(&graph.Fields, "fields", nil, "add a column for each of these fields of the point that asks")
	flags.StringSliceVar(&graph.OtherFields, "other-fields", nil,
		"add a column neighbor_FIELD for each of these fields of the hit")
	format := addChoice(command, "output", "o", "the format", "csv", "plain-csv", "jsonl", "xlsx", "gpkg", "parquet")
	return querying(command, func(c call) error {
		graph.Query = *q
		graph.Kind = client.Kind(kind.value)
		return runGraph(c, graph, format.value)
	})
}

func runGraph(c call, q client.GraphQuery, format string) error {
	// A graph can have millions of edges, so CSV that has no fields skips the general writer.
	hasFields := len(q.Fields)+len(q.OtherFields) > 0
	if format != "jsonl" && (format != "csv" || hasFields) {
		if err := checkFitForTerminal(c.OutOrStdout(), format); err != nil {
			return err
		}
		t := graphTable(c, q)
		if hasFields && (format == "gpkg" || format == "parquet") {
			if err := settleTypes(&t); err != nil {
				return err
			}
		}
		return export.Write(c.OutOrStdout(), format, t)
	}
	// Nothing reaches the output until the buffer fills, so a query that is refused prints no header.
	w := bufio.NewWriterSize(c.OutOrStdout(), 64<<10)
	header, writeVertex := graphFormat(w, format, q)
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
	t := export.Table{Name: "graph", Columns: graphColumns(q)}
	t.Rows = func(yield func([]any, error) bool) {
		for v, err := range c.collection().Graph(c.Context(), q) {
			if err != nil {
				yield(nil, err)
				return
			}
			start := appendFields([]any{v.ID}, v.Fields, q.Fields)
			if q.Kind == client.Influence && !yield(append(start, v.Count), nil) {
				return
			}
			for i, neighbor := range v.Neighbors {
				row := slices.Concat(start, []any{i + 1, neighbor.ID})
				if len(q.OtherFields) > 0 {
					row = appendFields(row, v.NeighborFields[i], q.OtherFields)
				}
				if !yield(append(row, neighbor.Distance), nil) {
					return
				}
			}
		}
	}
	return t
}

// graphColumns puts the fields of each side after its id.
func graphColumns(q client.GraphQuery) []export.Column {
	taken := map[string]bool{"id": true, "rank": true, "neighbor": true, "distance": true, "influence": true}
	fieldColumns := func(prefix string, fields []string) (columns []export.Column) {
		for _, field := range fields {
			name := prefix + field
			for taken[name] {
				name += "_"
			}
			taken[name] = true
			columns = append(columns, export.Column{Name: name, Type: export.Mixed})
		}
		return columns
	}
	columns := append([]export.Column{{Name: "id"}}, fieldColumns("", q.Fields)...)
	if q.Kind == client.Influence {
		return append(columns, export.Column{Name: "influence", Type: export.Integer})
	}
	columns = append(columns, export.Column{Name: "rank", Type: export.Integer}, export.Column{Name: "neighbor"})
	columns = append(columns, fieldColumns("neighbor_", q.OtherFields)...)
	return append(columns, export.Column{Name: "distance", Type: export.Number})
}

// settleTypes reads a table into memory, and gives each mixed column that holds only numbers or only booleans that
// type. A format whose columns have one type would otherwise store them as text.
func settleTypes(t *export.Table) error {
	var rows [][]any
	for row, err := range t.Rows {
		if err != nil {
			return err
		}
		rows = append(rows, row)
	}
	t.Rows = export.Rows(rows)
	for i, column := range t.Columns {
		switch {
		case column.Type != export.Mixed:
		case holdsOnly[float64](rows, i):
			t.Columns[i].Type = export.Number
		case holdsOnly[bool](rows, i):
			t.Columns[i].Type = export.Bool
		}
	}
	return nil
}

func holdsOnly[T any](rows [][]any, column int) bool {
	return !slices.ContainsFunc(rows, func(row []any) bool {
		_, isT := row[column].(T)
		return !isT && row[column] != nil
	})
}

func appendFields(row []any, fields map[string]any, names []string) []any {
	for _, name := range names {
		row = append(row, fields[name])
	}
	return row
}

// vertexWriter writes the lines for one vertex.
type vertexWriter func(client.Vertex) error

// graphFormat returns the header of a format, and the function that writes a vertex in it.
func graphFormat(w *bufio.Writer, format string, q client.GraphQuery) (string, vertexWriter) {
	// Given a bufio.Writer, csv.NewWriter adds no buffer of its own, so only w needs flushing.
	switch {
	case format == "jsonl" && q.Kind == client.Influence:
		return "", influenceJSON(json.NewEncoder(w), q)
	case format == "jsonl":
		return "", neighborsJSON(json.NewEncoder(w), q)
	case q.Kind == client.Influence:
		return "id,influence\n", influenceCSV(csv.NewWriter(w))
	default:
		return "id,rank,neighbor,distance\n", neighborsCSV(csv.NewWriter(w))
	}
}

func influenceJSON(lines *json.Encoder, q client.GraphQuery) vertexWriter {
	return func(v client.Vertex) error {
		return lines.Encode(withFields(jsonObject{"id": v.ID, "influence": v.Count}, q, v))
	}
}

func neighborsJSON(lines *json.Encoder, q client.GraphQuery) vertexWriter {
	return func(v client.Vertex) error {
		ids := make([]string, len(v.Neighbors))
		distances := make([]float64, len(v.Neighbors))
		for i, neighbor := range v.Neighbors {
			ids[i] = neighbor.ID
			distances[i] = neighbor.Distance
		}
		return lines.Encode(withFields(jsonObject{"id": v.ID, "neighbors": ids, "distances": distances}, q, v))
	}
}

// withFields adds the fields that a query asks for to the JSON of a vertex.
func withFields(object jsonObject, q client.GraphQuery, v client.Vertex) jsonObject {
	if len(q.Fields) > 0 {
		object["fields"] = v.Fields
	}
	if len(q.OtherFields) > 0 {
		object["neighbor_fields"] = append([]jsonObject{}, v.NeighborFields...)
	}
	return object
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
