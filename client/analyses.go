package client

import (
	"context"
	"iter"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// GraphQuery is a query to ask from every point of a collection.
type GraphQuery struct {
	// Query has no place. Its Filter picks the hits and, if there is no Other, the points that ask.
	Query
	// Kind is Nearest, the default; SemiYao, for the k-Semi-Yao graph in the plane; or
	// Influence, which counts the hits of a reverse query.
	Kind Kind
	// Other names the collection of the hits, if that is not the same. For Nearest that
	// is a join. For Influence its points are the customers, and those that ask are their rivals.
	Other string
}

// Vertex is a point of a graph.
type Vertex struct {
	ID string
	// Count is how many hits it has. Except for Influence they are its Neighbors, nearest first.
	Count     int
	Neighbors []Neighbor
}

// Neighbor is the far end of an edge.
type Neighbor struct {
	ID       string
	Distance float64
}

// Graph yields each point of one version, in no fixed order. An error is the last thing that it yields.
func (c *Collection) Graph(ctx context.Context, q GraphQuery) iter.Seq2[Vertex, error] {
	query, err := q.message("")
	request := &api.GraphRequest{Collection: c.name, Query: query, Kind: string(q.Kind), Other: q.Other}
	return pieces(ctx, c.client, api.CatchmentClient.Graph, request, err, func(links *api.Links) []Vertex {
		vertices, neighbors := make([]Vertex, len(links.GetIds())), make([]Neighbor, len(links.GetNeighbors()))
		for i, name := range links.GetNeighbors() {
			neighbors[i] = Neighbor{links.GetNames()[name], links.GetDistances()[i]}
		}
		for i, id := range links.GetIds() {
			count := int(links.GetCounts()[i])
			n := min(count, len(neighbors))
			vertices[i], neighbors = Vertex{id, count, neighbors[:n:n]}, neighbors[n:]
		}
		return vertices
	})
}

// Diagram is a reverse Voronoi diagram.
type Diagram struct {
	// Regions has first the one that wins the most points.
	Regions []Region
	// Tolerance is how far a region's rings can be from its arcs, in the metric's unit.
	Tolerance float64
	Version   uint64
}

// Region is a connected part of a window, in which a reverse query has one answer.
type Region struct {
	IDs []string
	// Rings has its outline, and then its holes.
	Rings []Ring
	// At is a place that has exactly that answer.
	At []float64
}

// Diagram returns that of the window q.Box, on Geo or in the plane. The query has a K, and any
// of Filter, Among, AmongFilter and Time. With a tolerance of 0 it takes a thousandth of the window.
func (c *Collection) Diagram(ctx context.Context, q Query, tolerance float64) (Diagram, error) {
	query, err := q.message("")
	if err != nil {
		return Diagram{}, err
	}
	reply, err := read(ctx, c.client, api.CatchmentClient.Diagram, &api.DiagramRequest{Collection: c.name, Query: query, Tolerance: tolerance})
	d := Diagram{Tolerance: reply.GetTolerance(), Version: reply.GetVersion()}
	for _, f := range reply.GetFeatures() {
		rings, _ := apiconv.DecodePolygon(f.GetGeometry())
		d.Regions = append(d.Regions, Region{f.GetProperties().GetIds(), rings, f.GetProperties().GetAt()})
	}
	return d, err
}

// Moment is the answer to a query from a time on.
type Moment struct {
	Time float64
	// IDs has the hits: nearest first for Nearest, and by id for Reverse.
	IDs []string
}

// Timeline returns the answer to a Nearest or Reverse query at q.Time, and then each that
// differs from the one before, as the stored motions have it for so long. The query has
// At or ID, K, and any of Filter and Axes.
func (c *Collection) Timeline(ctx context.Context, kind Kind, q Query, span time.Duration) (moments []Moment, err error) {
	query, err := q.message("")
	if err != nil {
		return nil, err
	}
	reply, err := read(ctx, c.client, api.CatchmentClient.Timeline, &api.TimelineRequest{Collection: c.name, Query: query, Kind: string(kind), Seconds: span.Seconds()})
	for _, m := range reply.GetMoments() {
		moments = append(moments, Moment{m.GetTime(), m.GetIds()})
	}
	return moments, err
}
