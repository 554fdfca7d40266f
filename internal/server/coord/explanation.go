package coord

import (
	"math"

	"github.com/catchment/catchment/api"
)

// explanation says how an outcome was reached.
func (v view) explanation(o *outcome) *api.Explanation {
	count := func(n int) int32 { return int32(min(n, math.MaxInt32)) }
	ids := append(v.shardIDs(o.Shards), o.competitorShards...)
	e := &api.Explanation{
		Shards:         count(len(ids)),
		ShardIds:       ids,
		Candidates:     count(o.Candidates),
		Steps:          count(o.Work.Steps),
		PointsExamined: count(o.Work.Points),
		FilterTests:    count(o.Work.FilterTests),
		Paths:          count(o.Work.Paths),
	}
	for _, method := range o.Work.Methods {
		e.Methods = append(e.Methods, string(method))
	}
	return e
}
