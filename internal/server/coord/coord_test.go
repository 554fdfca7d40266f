package coord

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/spatial"
)

func TestATokenFitsOnlyItsOwnQuery(t *testing.T) {
	state := &catalog.State{Version: 9}
	v := view{Snapshot: &cluster.Snapshot{State: state, Collection: &catalog.Collection{ID: 3}}}
	v.clusterID = func() string { return "ours" }
	checksum := v.pageChecksum(&api.Query{At: []float64{1, 2}, K: 5})
	text := token{version: 8, time: 2, after: &spatial.Hit{Point: spatial.Point{ID: "a"}, Rank: 4}}.encode(checksum)

	got, err := v.decodeToken("page_token", text, v.pageChecksum(&api.Query{At: []float64{1, 2}, K: 50}))
	if err != nil || got.version != 8 || got.time != 2 || got.after.ID != "a" || got.after.Rank != 4 {
		t.Errorf("with another page size: %+v, %v", got, err)
	}
	elsewhere := v.pageChecksum(&api.Query{At: []float64{1, 3}, K: 5})
	if _, err := v.decodeToken("page_token", text, elsewhere); status.Code(err) != codes.InvalidArgument {
		t.Errorf("with another place: %v", err)
	}
	state.Version = 7
	if _, err := v.decodeToken("page_token", text, checksum); !isOutdated(err) {
		t.Errorf("before the token's version: %v", err)
	}
}

func TestAuthorizationSeesEveryCollectionOfARequest(t *testing.T) {
	among := &api.Query{Among: "b"}
	for _, request := range []any{
		&api.Query{Collection: "a", Among: "b"},
		&api.Batch{Collection: "a", Queries: []*api.Query{{}, among}},
		&api.GraphRequest{Collection: "a", Other: "b"},
		&api.WatchRequest{Collection: "a", Query: among},
		&api.DiagramRequest{Collection: "a", Query: among},
		&api.SitesRequest{Collection: "a", Among: "b"},
		&api.SitesRequest{Collection: "a", Among: "c", Candidates: "b"},
		&api.WhatIfRequest{Collection: "a", Among: "b"},
	} {
		if names := collectionsIn(request); !slices.Contains(names, "a") || !slices.Contains(names, "b") {
			t.Errorf("%T names %v; want a and b", request, names)
		}
	}
}

func TestDecommissionLeavesEnoughLiveNodes(t *testing.T) {
	for _, c := range []struct {
		nodes, live  string // one letter a node
		minRemaining int
		want         string
	}{
		{nodes: "abcd", live: "abcd", minRemaining: 3, want: "<nil>"},
		{nodes: "abc", live: "abc", minRemaining: 3, want: "too few"},
		{nodes: "abc", live: "abc", minRemaining: 1, want: "<nil>"},
		{nodes: "abc", live: "ab", minRemaining: 1, want: "no quorum"},
	} {
		current := cluster.View{State: new(catalog.State), Reports: map[string]cluster.Report{}}
		for _, id := range c.nodes {
			current.State.Nodes = append(current.State.Nodes, catalog.Node{ID: string(id)})
		}
		for _, id := range c.live {
			current.Reports[string(id)] = cluster.Report{}
		}
		if got := fmt.Sprint(checkDecommission(current, "a", c.minRemaining)); !strings.Contains(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}
