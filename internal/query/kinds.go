package query

import (
	"github.com/catchment/catchment/internal/limits"
)

// Kind is what a query computes.
type Kind uint8

// The first three kinds ask from one place. The others are graphs, which ask from every point of a collection.
const (
	KindNearest Kind = iota
	KindReverse
	KindWithin
	KindNearestGraph
	KindSemiYao
	KindInfluence
)

// kinds has the name of each kind in the API, and the range of its k.
var kinds = [...]struct {
	name       string
	minK, maxK int32
}{
	KindNearest:      {name: "nearest", minK: 1, maxK: limits.NearestK},
	KindReverse:      {name: "reverse", minK: 1, maxK: limits.ReverseK},
	KindWithin:       {name: "within", minK: 0, maxK: limits.BatchHits}, // 0 asks for all hits
	KindNearestGraph: {name: "nearest", minK: 1, maxK: limits.GraphK},
	KindSemiYao:      {name: "semi_yao", minK: 1, maxK: limits.GraphK},
	KindInfluence:    {name: "influence", minK: 1, maxK: limits.ReverseK},
}

// String returns the kind's name in the API. Tokens and metrics contain it, so it must not change.
func (k Kind) String() string { return kinds[k].name }

// MaxK returns the greatest k that a query of this kind may have.
func (k Kind) MaxK() int32 { return kinds[k].maxK }

// Use is the API call that a query is part of. A nearest query, say, can be answered once, followed over a span of
// time, or watched, and each of those takes different options.
type Use uint8

// The uses of a query.
const (
	UseSingle Use = iota // Nearest, Reverse, Within and WithinStream
	UseBatch
	UseGraph
	UseDiagram
	UseSites
	UseWhatIf
	UseTimeline
	UseWatch
	UseDelete
	UseSummary
	UseSketch // the console's request for points to draw
)

// uses describes each use.
var uses = [...]struct {
	// kinds are the kinds that the call can run. The first is the default.
	kinds []Kind
	// ownPlaces is true if the call chooses the places to ask from, so that the query has neither at nor id.
	ownPlaces bool
	// reason tells the user why the call refuses the options that it does not take.
	reason string
}{
	UseSingle: {kinds: []Kind{KindNearest, KindReverse, KindWithin}},
	UseBatch: {
		kinds:  []Kind{KindNearest, KindReverse},
		reason: "give the collection and the consistency once, for the batch, whose queries all see one version",
	},
	UseGraph: {
		kinds:     []Kind{KindNearestGraph, KindSemiYao, KindInfluence},
		ownPlaces: true,
		reason:    "a graph asks from every point",
	},
	UseDiagram: {
		kinds:     []Kind{KindReverse},
		ownPlaces: true,
		reason:    "a diagram asks from every place in its box, and its balls must be round",
	},
	UseSites: {
		kinds:     []Kind{KindReverse},
		ownPlaces: true,
		reason:    "sites searches every place for the customers that it would be nearest to",
	},
	UseWhatIf: {
		kinds:     []Kind{KindReverse},
		ownPlaces: true,
		reason:    "whatif gives every customer to its nearest store",
	},
	UseTimeline: {
		kinds:  []Kind{KindNearest, KindReverse},
		reason: "the kinetic structure follows the nearest points of one collection, wherever they are",
	},
	UseWatch: {
		kinds:  []Kind{KindNearest, KindReverse, KindWithin},
		reason: "a watch goes through every version, with its whole answer",
	},
	UseDelete: {
		kinds:  []Kind{KindWithin},
		reason: "a delete tests each point by itself, against a filter and regions",
	},
	UseSummary: {
		kinds:  []Kind{KindWithin, KindNearest, KindReverse},
		reason: "a summary totals the whole answer, and returns no hits",
	},
	UseSketch: {kinds: []Kind{KindWithin}, reason: "a sketch is of a box"},
}

// Kind returns the kind that a request of this use names. An empty name means the use's default.
func (u Use) Kind(name string) (Kind, error) {
	var names []string
	for _, kind := range uses[u].kinds {
		if name == "" || name == kind.String() {
			return kind, nil
		}
		names = append(names, kind.String())
	}
	return 0, invalid("kind is %.80q; use one of %q", name, names)
}
