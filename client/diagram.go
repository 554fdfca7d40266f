package client

import (
	"context"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// Diagram is a reverse Voronoi diagram.
type Diagram struct {
	// Regions starts with the one that wins the most weight.
	Regions []Region
	// Tolerance is how far a region's rings can be from its true arcs, in the metric's unit.
	Tolerance float64
	Version   uint64
	// Warnings is as in Answer.
	Warnings []string
	// Omitted is about how many regions a partial diagram leaves out. None of them is heavier than its last.
	Omitted int
}

// Region is a connected part of a window, in which a reverse query has one answer.
type Region struct {
	IDs []string
	// Rings has its outline, and then its holes.
	Rings []Ring
	// At is a place that has exactly that answer.
	At []float64
	// Weight is what its points are worth.
	Weight float64
}

// DiagramOptions are the options of [Collection.DiagramWith].
type DiagramOptions struct {
	// Tolerance is how far a region's rings can be from its true arcs. The default is a thousandth of the window.
	Tolerance float64
	// Weight is as in Market.
	Weight string
	// Partial accepts only the best regions, if there are too many to return.
	Partial bool
}

// Diagram returns the diagram of the window q.Box, on Geo or in the plane. The query has a K, and any
// of Filter, Among, AmongFilter and Time. A tolerance of 0 stands for a thousandth of the window.
func (c *Collection) Diagram(ctx context.Context, q Query, tolerance float64) (Diagram, error) {
	return c.DiagramWith(ctx, q, DiagramOptions{Tolerance: tolerance})
}

// DiagramWith is [Collection.Diagram] with more options.
func (c *Collection) DiagramWith(ctx context.Context, q Query, options DiagramOptions) (Diagram, error) {
	query, err := q.message("")
	if err != nil {
		return Diagram{}, err
	}
	request := &api.DiagramRequest{
		Collection: c.name,
		Query:      query,
		Tolerance:  options.Tolerance,
		Weight:     options.Weight,
		Partial:    options.Partial,
	}
	reply, err := read(ctx, c.client, api.CatchmentClient.Diagram, request)
	if err != nil {
		return Diagram{}, err
	}

	diagram := Diagram{
		Tolerance: reply.GetTolerance(),
		Version:   reply.GetVersion(),
		Warnings:  reply.GetWarnings(),
		Omitted:   int(reply.GetOmitted()),
	}
	for _, feature := range reply.GetFeatures() {
		rings, _ := apiconv.DecodePolygon(feature.GetGeometry()) // the server encoded it
		properties := feature.GetProperties()
		region := Region{IDs: properties.GetIds(), Rings: rings, At: properties.GetAt(), Weight: properties.GetWeight()}
		diagram.Regions = append(diagram.Regions, region)
	}
	return diagram, nil
}
