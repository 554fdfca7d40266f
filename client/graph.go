package client

import (
	"context"
	"iter"

	"github.com/catchment/catchment/api"
)

// GraphQuery is a query to run from every point of a collection.
type GraphQuery struct {
	// Query has no At or ID. Its Filter selects the hits and, if there is no Other, the vertices too.
	Query
	// Kind is Nearest, the default; SemiYao, for the k-Semi-Yao graph in the plane; or
	// Influence, which counts the hits of a reverse query.
	Kind Kind
	// Other names the collection of the hits, if it is a different one. For Nearest that is a kNN
	// join. For Influence, Other holds the customers, and the vertices are the stores that compete for them.
	Other string
	// FromFilter, in CEL, selects the vertices. For Influence with an Other, only those compete.
	FromFilter string
	// Fields and OtherFields name the fields to return of each vertex, and of each of its neighbours.
	Fields, OtherFields []string
}

// Vertex is a point of a graph.
type Vertex struct {
	ID string
	// Count is how many hits it has. Except for Influence, they are its Neighbors, nearest first.
	Count     int
	Neighbors []Neighbor
	// Fields has those of the query's Fields that the point has. NeighborFields has the OtherFields of each of its
	// Neighbors. Vertices may share those maps.
	Fields         map[string]any
	NeighborFields []map[string]any
}

// Neighbor is the far end of an edge.
type Neighbor struct {
	ID       string
	Distance float64
}

// Graph yields each point of one version, in no fixed order. An error is the last thing that it yields.
func (c *Collection) Graph(ctx context.Context, q GraphQuery) iter.Seq2[Vertex, error] {
	query, err := q.message("")
	if err != nil {
		return yieldError[Vertex](err)
	}
	request := &api.GraphRequest{
		Collection:  c.name,
		Query:       query,
		Kind:        string(q.Kind),
		Other:       q.Other,
		FromFilter:  q.FromFilter,
		Fields:      q.Fields,
		OtherFields: q.OtherFields,
	}
	vertices := streamItems(ctx, c.client, api.CatchmentClient.Graph, request, decodeVertices)
	if q.FromFilter == "" && len(q.Fields)+len(q.OtherFields) == 0 {
		return vertices
	}
	// A coordinator that knows these options sends fields, if only empty ones. An older one ignores them.
	return func(yield func(Vertex, error) bool) {
		for vertex, err := range vertices {
			if err == nil && vertex.Fields == nil {
				yield(Vertex{}, invalid("the coordinator is too old for a graph with fields, or a filter for its vertices"))
				return
			}
			if !yield(vertex, err) {
				return
			}
		}
	}
}

// decodeVertices unpacks one message of a graph. The message lists the edges of all
// its vertices end to end, and gives each neighbour as an index into a table of names.
func decodeVertices(links *api.Links) []Vertex {
	neighbors := make([]Neighbor, len(links.GetNeighbors()))
	for i, nameIndex := range links.GetNeighbors() {
		neighbors[i] = Neighbor{ID: links.GetNames()[nameIndex], Distance: links.GetDistances()[i]}
	}

	vertices := make([]Vertex, len(links.GetIds()))
	for i, id := range links.GetIds() {
		count := int(links.GetCounts()[i])
		// An Influence graph has counts, but no edges.
		edges := min(count, len(neighbors))
		vertices[i] = Vertex{ID: id, Count: count, Neighbors: neighbors[:edges:edges]}
		neighbors = neighbors[edges:]
	}
	if len(links.GetFields()) > 0 {
		decodeGraphFields(links, vertices)
	}
	return vertices
}

func decodeGraphFields(links *api.Links, vertices []Vertex) {
	byName := make([]map[string]any, len(links.GetNameFields()))
	for i, fields := range links.GetNameFields() {
		byName[i] = fields.AsMap()
	}
	nameIndexes := links.GetNeighbors()
	for i := range vertices {
		v := &vertices[i]
		v.Fields = links.GetFields()[i].AsMap()
		for _, nameIndex := range nameIndexes[:len(v.Neighbors)] {
			v.NeighborFields = append(v.NeighborFields, byName[nameIndex])
		}
		nameIndexes = nameIndexes[len(v.Neighbors):]
	}
}
