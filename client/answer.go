package client

import (
	"slices"
	"time"

	"github.com/catchment/catchment/api"
)

// Answer is the exact answer to a query.
type Answer struct {
	// Hits are ordered by distance, then by id.
	Hits []Hit
	// Version names the state of the cluster that the answer comes from.
	Version uint64
	// Age is how long ago, at most, that state was current. It is 0 unless the query was Stale.
	Age time.Duration
	// Time is when moving points were seen, if the collection may have any.
	Time        float64
	Explanation *Explanation
	// Warnings says what was assumed about the region, and what looks wrong with the filter.
	Warnings []string
}

// Hit is a point in an answer. A moving point has no Motion here, and its At is for the answer's Time.
type Hit struct {
	Point
	Distance float64 // in metres on Geo
}

// Explanation says how a query was answered.
type Explanation struct {
	// Shards has the ids of the shards that were read, starting with the one that owns the query's place.
	Shards []uint64
	// Candidates is how many points a reverse query considered.
	Candidates int
	// Methods names the methods that the shards used, such as "empty balls" or "filter and verify".
	Methods []string
	// Steps is how many boxes, triangles and points the searches took from their queues.
	Steps int
	// PointsExamined is how many times a point was examined, and FilterTests how many times the filter was evaluated.
	PointsExamined, FilterTests int
	// Paths is how many shortest paths were measured, on Geodesic.
	Paths int
}

// Result is the outcome of one query of a batch.
type Result struct {
	Answer
	Err error
}

func decodeAnswer(a *api.Answer) Answer {
	answer := Answer{
		Hits:     decodeHits(a.GetHits()),
		Version:  a.GetVersion(),
		Age:      time.Duration(a.GetAgeSeconds() * float64(time.Second)),
		Time:     a.GetTime(),
		Warnings: a.GetWarnings(),
	}
	if e := a.GetExplain(); e != nil {
		answer.Explanation = &Explanation{
			Shards:         e.GetShardIds(),
			Candidates:     int(e.GetCandidates()),
			Methods:        e.GetMethods(),
			Steps:          int(e.GetSteps()),
			PointsExamined: int(e.GetPointsExamined()),
			FilterTests:    int(e.GetFilterTests()),
			Paths:          int(e.GetPaths()),
		}
	}
	return answer
}

// decodeHits returns nil if there are no hits.
func decodeHits(encoded []*api.Hit) []Hit {
	hits := slices.Grow([]Hit(nil), len(encoded))
	for _, h := range encoded {
		point := Point{ID: h.GetId(), At: h.GetAt(), Fields: decodeFields(h.GetFields()), ExpiresAt: h.GetExpiresAt()}
		hits = append(hits, Hit{Point: point, Distance: h.GetDistance()})
	}
	return hits
}
