package coord

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/server/member"
)

var (
	collectionRequests = collectionDesc("requests_total", "Calls on a collection that have ended, except streams.")
	collectionFailures = collectionDesc("failures_total", "Those of them that were refused or failed.")
	collectionSeconds  = collectionDesc("request_seconds_total", "How long they took in all.")
)

func collectionDesc(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("catchment_collection_"+name, help, []string{member.CollectionLabel}, nil)
}

// collectionMetrics counts the calls on each collection. The first member.LabelledCollections that are called get
// series of their own, and keep them until they are dropped. A name that no collection has never gets one.
type collectionMetrics struct {
	latest func() *catalog.State
	other  callCounts

	mu    sync.RWMutex
	named map[string]*callCounts
}

type callCounts struct {
	requests, failures, nanoseconds atomic.Int64
}

func newCollectionMetrics(latest func() *catalog.State) *collectionMetrics {
	return &collectionMetrics{latest: latest, named: map[string]*callCounts{}}
}

// callEnded counts a call for the collection that its request is addressed to, if there is one.
func (m *collectionMetrics) callEnded(request any, took time.Duration, err error) {
	addressed, ok := request.(interface{ GetCollection() string })
	if !ok {
		return
	}
	counts := m.countsOf(addressed.GetCollection())
	counts.requests.Add(1)
	counts.nanoseconds.Add(int64(took))
	if err != nil {
		counts.failures.Add(1)
	}
}

func (m *collectionMetrics) countsOf(name string) *callCounts {
	m.mu.RLock()
	counts := m.named[name]
	full := len(m.named) >= member.LabelledCollections
	m.mu.RUnlock()
	if counts != nil {
		return counts
	}
	if full {
		return &m.other
	}
	c := m.latest().Named(name)
	if c == nil {
		return &m.other
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.named[name] == nil {
		if len(m.named) >= member.LabelledCollections {
			return &m.other
		}
		m.named[c.Name] = new(callCounts) // the catalog's string, since the request's may share its buffer
	}
	return m.named[name]
}

// Describe implements prometheus.Collector.
func (*collectionMetrics) Describe(descs chan<- *prometheus.Desc) {
	descs <- collectionRequests
	descs <- collectionFailures
	descs <- collectionSeconds
}

// Collect implements prometheus.Collector. It first frees the places of the collections that have been dropped.
func (m *collectionMetrics) Collect(metrics chan<- prometheus.Metric) {
	state := m.latest()
	m.mu.Lock()
	maps.DeleteFunc(m.named, func(name string, _ *callCounts) bool { return state.Named(name) == nil })
	all := maps.Clone(m.named)
	m.mu.Unlock()
	all[member.OtherCollections] = &m.other
	for name, counts := range all {
		counter := func(desc *prometheus.Desc, value float64) {
			metrics <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, value, name)
		}
		counter(collectionRequests, float64(counts.requests.Load()))
		counter(collectionFailures, float64(counts.failures.Load()))
		counter(collectionSeconds, time.Duration(counts.nanoseconds.Load()).Seconds())
	}
}
