// Package console is the interactive map that a coordinator serves. It loads nothing from any other host, unless its
// user names a server of map tiles.
//
// The page calls the public API, and some routes of its own, which may change with it: the points to draw, the shards'
// cells, the names of stores, and the upload and download of files.
package console

import (
	"context"
	"embed"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"strconv"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/basemap"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/dataio/report"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

//go:embed page
var page embed.FS

const (
	// maxFileBytes is the size of the largest file that can be uploaded.
	maxFileBytes = 256 << 20
	// maxQueryBytes is the size of the largest request of any other kind. One may list the ids of many stores.
	maxQueryBytes = 4 << 20

	// Each route serves at most this many requests at a time. The others wait.
	concurrentReads = 8
	concurrentFiles = 1
)

// Source is what the console needs beyond the public API.
type Source interface {
	// Sketch returns a sample of the hits of a within query. Points closer together than grain may appear as one.
	Sketch(ctx context.Context, q *api.Query, grain float64) ([]spatial.Hit, error)
	// Cells returns how a collection is divided among its shards.
	Cells(ctx context.Context, collection string) (Cells, error)
}

// Cells is how a collection is divided among its shards.
type Cells struct {
	partition.Layout
	Shards []uint64    `json:"shards"`
	Extent spatial.Box `json:"extent"`
}

type console struct {
	source  Source
	dialer  grpc.DialOption
	secrets *auth.Secrets
}

// Mount adds the console's routes to mux. The dialer must connect a gRPC client to the coordinator's own API.
func Mount(mux *http.ServeMux, source Source, dialer grpc.DialOption, secrets *auth.Secrets) {
	files, _ := fs.Sub(page, "page") // this fails only for a malformed name
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentSecurityPolicy(r))
		w.Header().Set("Cache-Control", "no-store") // the policy depends on a cookie
		http.ServeFileFS(w, r, files, "index.html")
	})
	mux.Handle("GET /console/{file}", http.StripPrefix("/console", http.FileServerFS(files)))
	mux.Handle("GET /console/countries", gzipped("application/geo+json", basemap.Countries))
	mux.Handle("GET /console/cities", gzipped("text/csv; charset=utf-8", cities.Extract))
	mux.Handle("GET /console/villages", gzipped("text/csv; charset=utf-8", basemap.Villages))

	c := console{source: source, dialer: dialer, secrets: secrets}
	mux.Handle("POST /console/{collection}/points", c.route(auth.Read, concurrentReads, c.points))
	mux.Handle("GET /console/{collection}/cells", c.route(auth.Read, concurrentReads, c.cells))
	mux.Handle("POST /console/{collection}/names", c.route(auth.Read, concurrentReads, c.withClient(names)))
	mux.Handle("POST /console/{collection}/load", c.route(auth.Write, concurrentFiles, c.withClient(upload)))
	mux.Handle("POST /console/{collection}/study", c.route(auth.Read, concurrentFiles, c.withClient(downloadStudy)))
	mux.Handle("POST /console/{collection}/hits", c.route(auth.Read, concurrentFiles, c.withClient(downloadHits)))
}

// gzipped returns a handler that serves a part of the base map.
func gzipped(contentType string, content []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Content-Encoding", "gzip")
		w.Header().Set("Cache-Control", "max-age=86400")
		_, _ = w.Write(content)
	}
}

// route returns a handler that replies with serve's result, as JSON unless it is a download. The caller's token must
// have the role for the collection in the path. At most limit requests are served at a time.
func (c console) route(role auth.Role, limit int, serve func(*http.Request) (any, error)) http.Handler {
	semaphore := make(chan struct{}, limit)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := c.authorize(r, role); err != nil {
			gateway.Refuse(w, err)
			return
		}
		select {
		case semaphore <- struct{}{}:
			defer func() { <-semaphore }()
		case <-r.Context().Done():
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxFileBytes)
		reply, err := serve(r)
		if err != nil {
			// Errors from the cluster have a gRPC code. One without comes from parsing what the user sent.
			if _, hasCode := status.FromError(err); !hasCode {
				err = status.Error(codes.InvalidArgument, err.Error())
			}
			gateway.Refuse(w, err)
			return
		}
		if file, ok := reply.(download); ok {
			file.serve(w)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(reply)
	})
}

func (c console) authorize(r *http.Request, role auth.Role) error {
	grant, err := c.secrets.Identify(r.Header.Get("Authorization"))
	if err != nil {
		return err
	}
	return grant.Allows(role, r.PathValue("collection"))
}

// points returns the ids of the points to draw, and the first two coordinates of each, end to end.
func (c console) points(r *http.Request) (any, error) {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxQueryBytes))
	if err != nil {
		return nil, err
	}
	grain, err := strconv.ParseFloat(r.URL.Query().Get("grain"), 64)
	if err != nil {
		return nil, err
	}
	var q api.Query
	if err := protojson.Unmarshal(body, &q); err != nil {
		return nil, err
	}
	q.Collection = r.PathValue("collection") // the one that was authorized, whatever the body says
	hits, err := c.source.Sketch(r.Context(), &q, grain)
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(hits))
	places := make([]float64, 2*len(hits))
	for i, h := range hits {
		ids[i] = h.ID
		copy(places[2*i:2*i+2], h.At)
	}
	return map[string]any{"ids": ids, "places": places}, nil
}

func (c console) cells(r *http.Request) (any, error) {
	return c.source.Cells(r.Context(), r.PathValue("collection"))
}

// withClient gives serve a public client that has the user's own token, so that its calls are authorized and admitted
// like any others.
func (c console) withClient(serve func(*http.Request, *client.Client) (any, error)) func(*http.Request) (any, error) {
	return func(r *http.Request) (any, error) {
		_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		conn, err := client.New([]string{gateway.Address}, client.WithToken(token), client.WithDialOptions(c.dialer))
		if err != nil {
			return nil, err
		}
		defer conn.Close()
		return serve(r, conn)
	}
}

// decode reads a request's JSON body.
func decode(r *http.Request, into any) error {
	decoder := json.NewDecoder(io.LimitReader(r.Body, maxQueryBytes))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

// names returns what a report would call some stores of the collection, and the town that each of some places is near.
func names(r *http.Request, conn *client.Client) (any, error) {
	// Each place costs a pass over all the towns.
	const maxPlaces = 200
	var request struct {
		IDs    []string
		Places [][2]float64
	}
	if err := decode(r, &request); err != nil {
		return nil, err
	}
	near := make([]string, min(len(request.Places), maxPlaces))
	for i := range near {
		near[i] = report.Near(client.Geo, request.Places[i][:])
	}
	byID, err := report.StoreNames(r.Context(), conn.Collection(r.PathValue("collection")), request.IDs)
	return map[string]any{"names": byID, "near": near}, err
}
