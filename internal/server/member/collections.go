package member

import (
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
)

const (
	// CollectionLabel is the only label that may hold a collection's name.
	CollectionLabel = "collection"
	// LabelledCollections is how many collections have series of their own in one metric of one member.
	LabelledCollections = 100
	// OtherCollections is the label of the sum of the rest. No collection can have this name.
	OtherCollections = "(other)"
)

// serveMetrics leaves out the series of the collections that the request's token may not see.
func (m *Member) serveMetrics(w http.ResponseWriter, r *http.Request) {
	grant, err := m.Secrets.Identify(r.Header.Get("Authorization"))
	if err != nil {
		m.deny(w, r, err)
		return
	}
	hidden := func(series *dto.Metric) bool {
		return slices.ContainsFunc(series.GetLabel(), func(label *dto.LabelPair) bool {
			return label.GetName() == CollectionLabel && !grant.Sees(label.GetValue())
		})
	}
	visible := prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		families, err := m.Metrics.Gather()
		for _, family := range families {
			family.Metric = slices.DeleteFunc(family.Metric, hidden)
		}
		return slices.DeleteFunc(families, func(f *dto.MetricFamily) bool { return len(f.GetMetric()) == 0 }), err
	})
	promhttp.HandlerFor(visible, promhttp.HandlerOpts{}).ServeHTTP(w, r)
}
