package dev_test

import (
	"bytes"
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// connectThrough returns an admin's client of one node.
func (s secured) connectThrough(name string) *client.Client {
	address := s.Nodes()[name].Frontend.Address()
	connected, err := client.New([]string{address}, client.WithTLS(s.tls), client.WithToken(adminToken))
	check(s.t, err)
	s.t.Cleanup(func() { _ = connected.Close() })
	return connected
}

func TestNodesServeClients(t *testing.T) {
	s := newSecrets(t)
	s.Cluster = devtest.Start(t, dev.Config{Secrets: s.folder, Adjust: func(config *node.Config) {
		config.Clients.Listen = "127.0.0.1:0"
		config.Clients.HTTP = "127.0.0.1:0"
	}})
	s.Client = s.connectThrough("n1")
	for _, name := range []string{"c", "other"} {
		_, err := s.Client.Create(t.Context(), client.Schema{Name: name, Metric: client.Geo})
		check(t, err)
	}

	t.Run("both HTTP paths give the same replies", func(t *testing.T) { compareHTTPPaths(t, s) })

	t.Run("a stale query reads its own writes", func(t *testing.T) { readOwnWrites(t, s) })

	t.Run("a borrowed answer has all its fields", func(t *testing.T) { readLargePoints(t, s) })

	// Each write goes through one node, and is at once read through the next.
	tr := track(t, s.Cluster, plane(), client.Schema{Name: "tracked", MinShards: 3}, 200)
	rotate := func(names ...string) {
		for _, name := range names {
			tr.write(20, 5)
			tr.Collection = s.connectThrough(name).Collection("tracked")
			tr.verify()
		}
	}
	rotate("n2", "n3", "n1", "n3", "n2")
	check(t, s.StopNode("n1"))
	rotate("n3", "n2")
}

func readLargePoints(t *testing.T, s secured) {
	large, err := s.Client.Create(t.Context(), client.Schema{Name: "large", Metric: client.L2, Dimensions: 1})
	check(t, err)
	text := strings.Repeat("x", 20_000)
	points := make([]client.Point, 30)
	for i := range points {
		points[i] = client.Point{ID: strconv.Itoa(i), At: []float64{float64(i)}, Fields: map[string]any{"text": text}}
	}
	check(t, large.Put(t.Context(), points...))
	for _, k := range []int{2, len(points)} {
		answer, err := large.Nearest(t.Context(), client.Query{At: []float64{0}, K: k})
		check(t, err)
		isPoint := func(h client.Hit, p client.Point) bool { return h.ID == p.ID && h.Fields["text"] == text }
		if !slices.EqualFunc(answer.Hits, points[:k], isPoint) {
			t.Errorf("the %d hits for k = %d are not the first points", len(answer.Hits), k)
		}
	}
}

func readOwnWrites(t *testing.T, s secured) {
	reader := s.connectThrough("n3").Collection("other")
	for i := range 50 {
		at := []float64{float64(i), 0}
		check(t, s.Client.Collection("other").Put(t.Context(), client.Point{ID: "mine", At: at}))
		q := client.Query{At: at, K: 1, Stale: true, MinVersion: s.Client.WrittenVersion()}
		answer, err := reader.Nearest(t.Context(), q)
		if err != nil || len(answer.Hits) != 1 || answer.Hits[0].Distance != 0 {
			t.Fatalf("after write %d at version %d: %+v, %v", i, q.MinVersion, answer, err)
		}
	}
	_, err := reader.Nearest(t.Context(), client.Query{At: []float64{0, 0}, K: 1, Stale: true, MinVersion: 1 << 40})
	assertRefused(t, err, client.ErrInvalid, "another cluster")
}

// compareHTTPPaths sends each request by the fast path and by the general one, which a timeout header selects.
func compareHTTPPaths(t *testing.T, s secured) {
	const point = `{"id":"a\n","at":[1e-7,2],"fields":{"n":1,"tags":["x"]},"expires_at":4e9}`
	// A version or a token depends on when it was asked for. protojson varies its spaces, in errors too.
	varying := regexp.MustCompile(`"(version|age_seconds|next_page_token)":[^,}]*|[\s\x{a0}]`)
	url := "https://" + s.Nodes()["n2"].Frontend.HTTPAddress() + "/v1/collections/"
	for _, test := range []struct {
		path, body, token string
		code              int
	}{
		{"c/points", `{"points":[` + point + `,{"id":"b","at":[0,0]}]}`, writeToken, 200},
		{"c/update", `{"points":[{"id":"z","fields":{"n":2}}]}`, writeToken, 200},
		{"c/nearest", `{"at":[0,0],"k":2,"explain":true,"filter":"m == 1 || true"}`, readToken, 200},
		{"c/nearest", `{"id":"b","k":9,"consistency":"stale","collection":"other"}`, writeToken, 200},
		{"c/reverse", `{"at":[0,1],"k":1}`, readToken, 200},
		{"c/within", `{"at":[50,50],"radius":1}`, readToken, 200},
		{"c/nearest", ``, readToken, 400},
		{"c/nearest", `{"at":[0,0],"kay":1}`, readToken, 400},
		{"c/nearest", `{"at":[0,0],"k":1} {}`, readToken, 400},
		{"c/nearest", `{"at":[0,91],"k":1}`, readToken, 400},
		{"c/nearest", `{"id":"` + strings.Repeat("x", 5<<20) + `"}`, readToken, 400},
		{"c/points", `{"points":[{"id":"","at":[0,0]}]}`, writeToken, 400},
		{"c/nearest", `{"id":"z","k":1}`, readToken, 404},
		{"none/nearest", `{"at":[0,0],"k":1}`, readToken, 404},
		{"c/nearest", `{"at":[0,0],"k":1}`, "unknown", 401},
		{"c/nearest", `{"at":[0,0],"k":1}`, otherToken, 403},
		{"c/nearest", `{"at":[0,0],"k":1,"collection":"other"}`, otherToken, 403},
		{"other/reverse", `{"at":[0,0],"k":1,"among":"c"}`, otherToken, 403},
		{"c/points", `{"points":[` + point + `]}`, readToken, 403},
	} {
		var replies []string
		for _, header := range [][]string{nil, {"Grpc-Timeout", "1M"}} {
			header = append(header, "Authorization", "Bearer "+test.token)
			code, body := fetch(t, s.tls, "POST", url+test.path, test.body, header...)
			var compact bytes.Buffer
			check(t, json.Compact(&compact, []byte(body)))
			if code != test.code {
				t.Errorf("%s %.100s with %q gave %d %s", test.path, test.body, header, code, body)
			}
			replies = append(replies, varying.ReplaceAllString(compact.String(), "$1"))
		}
		if replies[0] != replies[1] {
			t.Errorf("%s %.100s\n   fast: %s\ngeneral: %s", test.path, test.body, replies[0], replies[1])
		}
	}
}

func TestANodeRefusesToServeClientsOpenly(t *testing.T) {
	_, err := dev.Start(t.Context(), dev.Config{Data: t.TempDir(), Adjust: func(config *node.Config) {
		config.Clients.HTTP = "0.0.0.0:0"
	}})
	if err == nil || !strings.Contains(err.Error(), "--secrets") {
		t.Errorf("it started with %v", err)
	}
}
