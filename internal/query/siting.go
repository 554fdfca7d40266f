package query

import (
	"github.com/catchment/catchment/api"
)

// SitingMessage is what the requests of sites and whatif have in common.
type SitingMessage interface {
	GetCollection() string
	GetAmong() string
	GetWeight() string
	GetFilter() string
	GetAmongFilter() string
	GetOwn() string
	GetConsistency() string
}

// OfSites returns the options of a sites request as a query, so that the validation table applies to them.
func OfSites(r *api.SitesRequest) *api.Query {
	m := ofSiting(r, r.Time)
	if box := r.GetBox(); box != nil {
		m.Box = &api.Box{Min: box.GetMin(), Max: box.GetMax()}
	}
	m.Polygon = r.GetPolygon()
	return m
}

// OfWhatIf is OfSites for a whatif request.
func OfWhatIf(r *api.WhatIfRequest) *api.Query { return ofSiting(r, r.Time) }

func ofSiting(r SitingMessage, time *float64) *api.Query {
	return &api.Query{
		Filter:      r.GetFilter(),
		Among:       r.GetAmong(),
		AmongFilter: r.GetAmongFilter(),
		Time:        time,
		Consistency: r.GetConsistency(),
	}
}
