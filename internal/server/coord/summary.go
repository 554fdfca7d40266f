package coord

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/summary"
)

const (
	// groupBytes is about how much memory a group takes in a reply, and again for each of its sums.
	groupBytes = 128
	// smallSummaryBytes is the size of a reply that is never refused for the process's memory limit.
	smallSummaryBytes = 64 << 10
)

// Summary counts a query's hits and sums their fields, in groups.
func (s *service) Summary(ctx context.Context, r *api.SummaryRequest) (*api.SummaryResponse, error) {
	m := cmp.Or(r.GetQuery(), new(api.Query))
	kind, err := query.UseSummary.Kind(r.GetKind())
	if err != nil {
		return nil, err
	}
	if err := query.UseSummary.Check(m); err != nil {
		return nil, err
	}
	if err := checkSummaryFields(r); err != nil {
		return nil, err
	}
	effort, err := s.reserve(ctx, queryCall{use: query.UseSummary, kind: kind, messages: []*api.Query{m}})
	if err != nil {
		return nil, err
	}
	defer s.effort.Done(effort)

	now := cluster.Now()
	var reply *api.SummaryResponse
	err = s.read(ctx, r.GetCollection(), freshnessOf(m), func(v view) (err error) {
		if err := v.State.Require(catalog.ClusterVersion2, "a summary"); err != nil {
			return err
		}
		// Admission control lets one request be of any size, so the process's own limit is checked too.
		held := memory.Growing{Budget: memory.Process()}
		defer held.End()
		spec := summary.Spec{Sum: r.GetSum(), By: r.GetBy(), Reserve: func(bytes int) error {
			if bytes >= smallSummaryBytes && !held.Try(bytes) {
				return errNoAnswerMemory
			}
			return admission.Charge(ctx, bytes)
		}}
		if r.GetZones() != nil || len(r.GetPackedZones()) > 0 {
			spec.Zones, err = parseZones(ctx, v.space(), r)
			if err != nil {
				return err
			}
		}
		var parsed request
		v.parse(&parsed, m, query.UseSummary, kind, now)
		table, err := v.summarize(ctx, parsed, spec)
		if err != nil {
			return err
		}
		reply, err = v.summaryReply(ctx, &parsed, spec, table)
		return err
	})
	return reply, err
}

func checkSummaryFields(r *api.SummaryRequest) error {
	if n := len(r.GetSum()); n > summary.MaxSums {
		return invalid("sum names %d fields; the limit is %d", n, summary.MaxSums)
	}
	for i, name := range r.GetSum() {
		switch {
		case name == "" || len(name) > limits.IDBytes:
			return invalid("sum[%d] has %d bytes; a name must have 1 to %d", i, len(name), limits.IDBytes)
		case slices.Contains(r.GetSum()[:i], name):
			return invalid("sum names field %.80q twice", name)
		}
	}
	return nil
}

// summarize totals the hits of a request.
func (v view) summarize(ctx context.Context, r request, spec summary.Spec) (*summary.Table, error) {
	if r.Kind == query.KindWithin && r.K == 0 {
		located, err := v.locateOne(ctx, r)
		if err != nil {
			return nil, err
		}
		return query.Summarize(ctx, v.Snapshot, located.Query, spec)
	}

	// Whether a point is a hit depends on the points of other shards, so the hits must come here first.
	outcomes, err := v.execute(ctx, []request{r})
	if err != nil {
		return nil, err
	}
	if outcomes[0].Err != nil {
		return nil, outcomes[0].Err
	}
	table := summary.NewTable(spec)
	for _, hit := range outcomes[0].Hits {
		err := table.Add(v.space(), hit.Point, r.Time)
		if status.Code(err) == codes.ResourceExhausted {
			return nil, err
		}
		if err != nil {
			return nil, invalid("%v", err)
		}
	}
	return table, nil
}

func (v view) summaryReply(
	ctx context.Context, r *request, spec summary.Spec, table *summary.Table,
) (*api.SummaryResponse, error) {
	// Every group repeats the names of the sums, and may have the id of a zone.
	size := groupBytes
	for _, name := range spec.Sum {
		size += groupBytes + len(name)
	}
	if err := spec.Reserve(size * table.Len()); err != nil {
		return nil, err
	}
	groups, err := table.Groups()
	if err != nil {
		return nil, invalid("%v", err)
	}

	reply := &api.SummaryResponse{Version: v.version, AgeSeconds: v.age, Warnings: v.warnings(ctx, &r.Query)}
	if r.Time != 0 || v.moving() {
		reply.Time = &r.Time
	}
	for _, group := range groups {
		message := &api.SummaryGroup{Count: int64(group.Count), Sums: make(map[string]float64, len(spec.Sum))}
		if group.Key != nil {
			message.Key, err = structpb.NewValue(group.Key)
			if err != nil {
				return nil, err
			}
		}
		if spec.Zones != nil {
			message.Zone = new(spec.Zones.ID(group.Zone))
		}
		for i, name := range spec.Sum {
			message.Sums[name] = group.Sums[i]
		}
		reply.Groups = append(reply.Groups, message)
	}
	if proto.Size(reply) > limits.AnswerBytes {
		return nil, invalid("the summary has over %d MiB; ask for fewer groups or sums", limits.AnswerBytes>>20)
	}

	if spec.Zones != nil {
		reply.Warnings = append(reply.Warnings, spec.Zones.Warnings()...)
	}
	if table.Len() > 0 {
		for _, name := range table.Unsummed() {
			reply.Warnings = append(reply.Warnings, fmt.Sprintf("no point counted has a number in field %.80q", name))
		}
	}
	return reply, nil
}
