// Package console is the map that a coordinator serves. It needs no other host.
//
// The page calls the public API, and three routes of its own, which may change
// with it: the points to draw, the shards' cells, and a file to load.
//
// The base map is Natural Earth's countries at 1:50 million, which are in the public
// domain, as packaged by world-atlas 2.0.2.
package console

import (
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/load"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

var (
	//go:embed page
	page embed.FS
	//go:embed countries.geojson.gz
	countries []byte
)

// fileBytes is the size of the largest file that can be dropped in.
const fileBytes = 256 << 20

// Source is what the console needs beyond the API.
type Source interface {
	// Sketch returns points that stand for the hits of a within query, at a grain.
	Sketch(ctx context.Context, q *api.Query, grain float64) ([]spatial.Hit, error)
	Cells(ctx context.Context, collection string) (Cells, error)
	// Client returns one that has a token.
	Client(token string) (*client.Client, error)
}

// Cells is how a collection is cut up.
type Cells struct {
	partition.Layout
	Shards []uint64    `json:"shards"`
	Extent spatial.Box `json:"extent"`
}

type console struct {
	source  Source
	secrets *auth.Secrets
}

// Mount adds the console's routes.
func Mount(mux *http.ServeMux, source Source, secrets *auth.Secrets) {
	c := console{source, secrets}
	files, _ := fs.Sub(page, "page")
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
		http.ServeFileFS(w, r, files, "index.html")
	})
	mux.Handle("GET /console/{file}", http.StripPrefix("/console", http.FileServerFS(files)))
	mux.HandleFunc("GET /console/countries", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/geo+json")
		w.Header().Set("Content-Encoding", "gzip")
		w.Header().Set("Cache-Control", "max-age=86400")
		_, _ = w.Write(countries)
	})
	mux.Handle("POST /console/{collection}/points", c.route(auth.Read, 8, c.points))
	mux.Handle("GET /console/{collection}/cells", c.route(auth.Read, 8, func(r *http.Request) (any, error) {
		return source.Cells(r.Context(), r.PathValue("collection"))
	}))
	mux.Handle("POST /console/{collection}/load", c.route(auth.Write, 1, c.load))
}

// route returns a handler that needs a role for its collection, and runs so many at once.
func (c console) route(role auth.Role, most int, serve func(*http.Request) (any, error)) http.Handler {
	turns := make(chan struct{}, most)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		grant, err := c.secrets.Identify(r.Header.Get("Authorization"))
		if err = cmp.Or(err, grant.Allows(role, r.PathValue("collection"))); err != nil {
			gateway.Refuse(w, err)
			return
		}
		select {
		case turns <- struct{}{}:
			defer func() { <-turns }()
		case <-r.Context().Done():
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, fileBytes)
		reply, err := serve(r)
		if _, coded := status.FromError(err); !coded {
			err = status.Error(codes.InvalidArgument, err.Error())
		}
		if err != nil {
			gateway.Refuse(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(reply)
	})
}

func (c console) points(r *http.Request) (any, error) {
	var q api.Query
	body, errBody := io.ReadAll(io.LimitReader(r.Body, 64<<10))
	grain, errGrain := strconv.ParseFloat(r.URL.Query().Get("grain"), 64)
	if err := cmp.Or(errBody, errGrain, protojson.Unmarshal(body, &q)); err != nil {
		return nil, err
	}
	q.Collection = r.PathValue("collection")
	hits, err := c.source.Sketch(r.Context(), &q, grain)
	ids, places := make([]string, len(hits)), make([]float64, 2*len(hits))
	for i, h := range hits {
		ids[i] = h.ID
		copy(places[2*i:2*i+2], h.At)
	}
	return map[string]any{"ids": ids, "places": places}, err
}

func (c console) load(r *http.Request) (any, error) {
	_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	cluster, err := c.source.Client(token)
	if err != nil {
		return nil, err
	}
	defer cluster.Close()
	notes := []string{}
	options := load.Options{Collection: r.PathValue("collection"), Name: r.URL.Query().Get("name"), Say: func(note string) { notes = append(notes, note) }, Progress: func(int, int) {}}
	options.Metric = client.Metric(r.URL.Query().Get("metric"))
	summary, err := load.File(r.Context(), cluster, "-", r.Body, options)
	return map[string]any{"points": summary.Rows, "notes": notes}, err
}
