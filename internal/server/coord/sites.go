package coord

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/siting"
	"github.com/catchment/catchment/internal/server/admission"
)

// The memory of the parts of a siting reply, as messages and then encoded. A GeoJSON corner is five messages.
const (
	replyRowBytes    = 512
	replyCornerBytes = 512
)

// Sites returns the places at which new stores would win the most customers.
func (s *service) Sites(ctx context.Context, r *api.SitesRequest) (*api.SitesResponse, error) {
	return s.sites(ctx, r, new(sitingProgress))
}

// SitesStream is Sites with reports of progress before the answer.
func (s *service) SitesStream(r *api.SitesRequest, stream grpc.ServerStreamingServer[api.SitesEvent]) error {
	progress := &sitingProgress{send: func(p *api.SitingProgress) error {
		return stream.Send(&api.SitesEvent{Event: &api.SitesEvent_Progress{Progress: p}})
	}}
	reply, err := s.sites(stream.Context(), r, progress)
	if err != nil {
		return err
	}
	return stream.Send(&api.SitesEvent{Event: &api.SitesEvent_Answer{Answer: reply}})
}

func (s *service) sites(
	ctx context.Context, r *api.SitesRequest, progress *sitingProgress,
) (*api.SitesResponse, error) {
	if r.GetCount() < 0 || r.GetCount() > limits.Sites {
		return nil, invalid("count is %d; it must be 1 to %d", r.GetCount(), limits.Sites)
	}
	m := query.OfSites(r)
	if err := admitSiting(ctx, query.UseSites, m); err != nil {
		return nil, err
	}
	var job *sitesJob
	err := s.read(ctx, r.GetCollection(), freshness{consistency: r.GetConsistency()}, func(v view) (err error) {
		job, err = v.readSitesJob(ctx, r, m, progress)
		return err
	})
	if err != nil {
		return nil, err
	}

	job.request.Progress = func(found int) { progress.report(stageSearching, found, job.request.Count) }
	sites, err := job.market.Sites(ctx, job.request)
	if err != nil {
		return nil, refuseUncoded(ctx, err, "")
	}
	return job.reply(ctx, sites)
}

// sitesJob is all that the search for sites needs. It reads no shard.
type sitesJob struct {
	*sitingInput
	market  *siting.Market
	request siting.Request
}

func (v view) readSitesJob(
	ctx context.Context, r *api.SitesRequest, m *api.Query, progress *sitingProgress,
) (*sitesJob, error) {
	// The shards need keep the version only until the points have been read, and not during the search.
	ctx, unpin := context.WithCancel(ctx)
	defer unpin()
	in, err := v.sitingInput(ctx, query.UseSites, r, m)
	if err != nil {
		return nil, err
	}
	job := &sitesJob{sitingInput: in, request: siting.Request{Count: int(cmp.Or(r.GetCount(), 1))}}
	if scope := in.query.Scope; scope != nil {
		job.request.Box = scope.Box
		job.request.Polygon = scope.Polygon
	}
	if r.GetCandidates() != "" {
		err = job.readCandidates(ctx, v, r)
	} else {
		err = refuseUncoded(ctx, siting.CheckSpace(v.space()), "")
	}
	if err != nil {
		return nil, err
	}

	stores, err := in.readStores(ctx)
	if err != nil {
		return nil, err
	}
	job.market, err = siting.NewMarket(v.space(), stores, reserveFrom(ctx))
	if errors.Is(err, siting.ErrNoStores) {
		return nil, invalid("%v: collection %q is empty, or nothing in it matches among_filter", err, r.GetAmong())
	}
	if err != nil {
		return nil, refuseUncoded(ctx, err, "")
	}
	return job, in.readCustomers(ctx, progress, job.market.Add)
}

// readCandidates reads the candidates. It comes before any other read, because it can settle the time.
func (job *sitesJob) readCandidates(ctx context.Context, v view, r *api.SitesRequest) error {
	candidates, err := v.pinnedSibling(ctx, r.GetCandidates())
	if err != nil {
		return err
	}
	if candidates.moving() && !job.moving && r.Time == nil {
		job.query.Time = cluster.Now()
	}
	job.moving = job.moving || candidates.moving()
	if err := candidates.Spread().Drift.Check(job.query.Time); err != nil {
		return invalid("%v", err)
	}
	job.request.FromCandidates = true
	job.request.Candidates, err = candidates.readPlaces(ctx, job.query.Time, "", nil)
	return err
}

func (job *sitesJob) reply(ctx context.Context, sites []siting.Site) (*api.SitesResponse, error) {
	reply := &api.SitesResponse{
		Customers:  encodeTotal(job.market.Total()),
		Version:    job.customers.version,
		AgeSeconds: job.customers.age,
		Time:       job.time(),
		Warnings:   job.warnings,
	}
	if len(sites) < job.request.Count {
		reply.Warnings = append(reply.Warnings, fmt.Sprintf(
			"Found %d of the %d sites asked for: no allowed place wins any more weight.", len(sites), job.request.Count))
	}
	for _, site := range sites {
		if err := admission.Charge(ctx, replyRowBytes*len(site.Takes)+replyCornerBytes*len(site.Outline)); err != nil {
			return nil, err
		}
		reply.Sites = append(reply.Sites, encodeSite(site))
	}
	return reply, checkReplySize(reply, "ask for fewer sites")
}

func encodeSite(site siting.Site) *api.Site {
	encoded := &api.Site{
		At:     site.At,
		Count:  int32(site.Count),
		Weight: site.Weight,
		Region: apiconv.EncodePolygon(site.Outline),
	}
	if site.ID != "" {
		encoded.Id = new(site.ID)
	}
	for _, take := range site.Takes {
		encoded.Takes = append(encoded.Takes, &api.Take{
			Id:     take.Store.ID,
			At:     take.Store.At,
			Own:    take.Store.Own,
			Count:  int32(take.Count),
			Weight: take.Weight,
		})
	}
	return encoded
}
