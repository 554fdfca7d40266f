package client

import (
	"context"
	"time"

	"github.com/catchment/catchment/api"
)

// Grouping says what a summary computes from a query's hits. The zero value only counts them.
type Grouping struct {
	// Sum names up to 16 fields whose numbers are added up.
	Sum []string
	// By, if set, names a field. There is a group for each of its values.
	By string
	// Zones, if not nil, has up to 10,000 zones to group by. A point counts in each zone that holds it.
	Zones []Zone
}

// Summary is the totals of a query's hits at one version.
type Summary struct {
	// Groups are in the order of the zones, and then by Key: nil, false, true, numbers, text, and lists. A group with
	// no points is left out, unless there is nothing to group by.
	Groups  []Group
	Version uint64
	// Age is, for a stale query, how long ago at most that version was current.
	Age      time.Duration
	Warnings []string
}

// Group is the totals of the hits that have one key, in one zone.
type Group struct {
	// Zone is the zone's ID, if there are zones.
	Zone string
	// Key is the value of the field By, or nil for the hits that lack it.
	Key   any
	Count int64
	// Sums has the exact sum of each field, rounded once.
	Sums map[string]float64
}

// Summary counts the hits of a Within, Nearest or Reverse query and sums their fields, without fetching them.
// A Within query with no region covers the whole collection.
func (c *Collection) Summary(ctx context.Context, kind Kind, q Query, g Grouping) (Summary, error) {
	query, err := q.message("")
	if err != nil {
		return Summary{}, err
	}
	request := &api.SummaryRequest{Collection: c.name, Kind: string(kind), Query: query, Sum: g.Sum, By: g.By}
	if g.Zones != nil {
		request.PackedZones, err = packZones(g.Zones)
		if err != nil {
			return Summary{}, err
		}
	}
	reply, err := read(ctx, c.client, api.CatchmentClient.Summary, request)
	if err != nil {
		return Summary{}, err
	}
	summary := Summary{
		Version:  reply.GetVersion(),
		Age:      time.Duration(reply.GetAgeSeconds() * float64(time.Second)),
		Warnings: reply.GetWarnings(),
	}
	for _, group := range reply.GetGroups() {
		summary.Groups = append(summary.Groups, Group{
			Zone:  group.GetZone(),
			Key:   group.GetKey().AsInterface(),
			Count: group.GetCount(),
			Sums:  group.GetSums(),
		})
	}
	return summary, nil
}
