package dev_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

func TestHTTP(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	const points, nearest = "POST /v1/collections/c/points", "POST /v1/collections/c/nearest"
	many := func(item string, n int) string { return strings.Repeat(item+",", n-1) + item }
	withFields := func(fields string) string { return `{"points":[{"id":"x","at":[0,0],"fields":` + fields + `}]}` }
	// The steps run in order. Each gives the status that it expects, and text that must be in the reply.
	for _, step := range []struct {
		route, body string
		code        int
		reply       string
	}{
		{"GET /readyz", "", 200, "ready"},
		{"POST /v1/collections", `{"name":"c","metric":"geo"}`, 200, `"max_shard_points":500000`},
		{
			points, `{"points":[{"id":"a","at":[9,9]},{"id":"<b>","at":[0,1],"fields":{"n":1}},{"id":"a","at":[0,0]}]}`,
			200, "version",
		},
		{nearest, `{"at":[0,0],"k":1,"explain":true}`, 200, `{"hits":[{"id":"a","at":[0,0],"distance":0}],`},
		{nearest, `{"id":"a","k":5,"consistency":"stale"}`, 200, `"age_seconds":`},
		{"POST /v1/collections/c/reverse", `{"id":"a","k":1}`, 200, `"distance":111195.08`},
		{nearest + "/batch", `{"queries":[{"id":"a","k":1},{"id":"z","k":1}]}`, 200, `{"refusal":{"code":5,`},

		{"POST /v1/collections", `{"name":"c","metric":"geo"}`, 409, "already exists"},
		{"POST /v1/collections", `{"name":"../up","metric":"geo"}`, 400, "not a valid collection name"},
		{"POST /v1/collections", `{"name":"d","metric":"l2"}`, 400, "needs 1 to 16 dimensions"},
		{"POST /v1/collections", `{"name":"d","metric":"taxi"}`, 400, "unknown metric"},
		{"POST /v1/collections", `{"name":"d","metric":"geo","max_shard_points":-1}`, 400, "max_shard_points"},
		{"POST /v1/collections/d/nearest", `{"at":[0,0],"k":1}`, 404, `no collection \"d\"`},
		{"GET /v2", "", 404, "no route GET /v2"},
		{nearest, `{"id":"z","k":1}`, 404, `no point \"z\"`},
		{nearest, `{"at":[0],"k":1}`, 400, "expected 2 coordinates"},
		{nearest, `{"at":[0,91],"k":1}`, 400, "latitude 91"},
		{nearest, `{"at":["NaN",0],"k":1}`, 400, "must be finite"},
		{nearest, `{"at":[0,0]}`, 400, "k is 0"},
		{nearest, `{"at":[0,0],"k":100001}`, 400, "1 to 100000"},
		{nearest, `{"at":[0,0],"id":"a","k":1}`, 400, "not both"},
		{nearest, `{"at":[0,0],"k":1,"radious":3}`, 400, "radious"},
		{nearest, `{"at":[0,0],"k":1,"consistency":"eventual"}`, 400, "eventual"},
		{nearest, `{"at":[0,0],"k":1} trailing`, 400, "not valid"},
		{nearest + "/batch", `{"queries":[` + many("{}", 4097) + `]}`, 400, "the limit is 4096"},
		{nearest + "/batch", `{"queries":[` + many(`{"k":100000}`, 6) + `]}`, 400, "asks for 600000 hits"},
		{
			points, `{"points":[{"id":"x","at":[0,0]},{"id":"y","at":[181,0]}]}`,
			400, `points[1], id \"y\": longitude 181`,
		},
		{points, `{"points":[{"id":"` + strings.Repeat("x", 1025) + `","at":[0,0]}]}`, 400, "the id has 1025 bytes"},
		{points, `{"points":[` + many("{}", 100_001) + `]}`, 400, "the limit is 100000"},
		{points, withFields(`{"object":{"a":1}}`), 400, "must be text, a number or a boolean, or a list of those"},
		{points, withFields(`{"list":[[1]]}`), 400, "is a list whose item 0 is not text"},
		{points, withFields(`{"long":"` + strings.Repeat("x", 70_000) + `"}`), 400, "its fields take"},
		{points, withFields(strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100)), 400, "recursion depth"},
		{points, withFields(`{"long":"` + strings.Repeat("x", 9<<20) + `"}`), 400, "send it in parts"},

		{"POST /v1/collections/c/delete", `{"ids":["a","unknown"]}`, 200, "version"},
		{
			"POST /v1/collections/c/get", `{"ids":["a","x","<b>"]}`,
			200, `{"points":[{"id":"<b>","at":[0,1],"fields":{"n":1}}],`,
		},
		{"GET /v1/collections/c", "", 200, `"points":"1","halo_points":"0","leader":"n1","replicas":["n1"]`},
		{"DELETE /v1/collections/c", "", 200, "{}"},
		{"GET /v1/collections", "", 200, `{"collections":[]}`},
	} {
		method, path, _ := strings.Cut(step.route, " ")
		url := "http://" + c.HTTPAddress() + path
		request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(step.body))
		check(t, err)
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		body, err := io.ReadAll(response.Body)
		var reply bytes.Buffer
		check(t, err)
		check(t, response.Body.Close())
		check(t, json.Compact(&reply, body))
		if response.StatusCode != step.code || !strings.Contains(reply.String(), step.reply) {
			t.Errorf("%s %.100s\n got %d %.300s\nwant %d with %s",
				step.route, step.body, response.StatusCode, &reply, step.code, step.reply)
		}
	}
}
