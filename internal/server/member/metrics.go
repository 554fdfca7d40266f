package member

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
)

// Gauges reports the value of one gauge, whose name gets the prefix "catchment_".
// The labels alternate between names and values.
type Gauges func(name, help string, value float64, labels ...string)

// Measure registers a function that reports gauges at each scrape.
func (m *Member) Measure(read func(Gauges)) { m.Metrics.MustRegister(gaugeCollector(read)) }

// gaugeCollector adapts such a function to prometheus.Collector.
type gaugeCollector func(Gauges)

// Describe sends nothing. That makes the collector unchecked, so its gauges may differ between scrapes.
func (gaugeCollector) Describe(chan<- *prometheus.Desc) {}

func (read gaugeCollector) Collect(metrics chan<- prometheus.Metric) {
	read(func(name, help string, value float64, labels ...string) {
		named := prometheus.Labels{}
		for i := 0; i < len(labels); i += 2 {
			named[labels[i]] = labels[i+1]
		}
		desc := prometheus.NewDesc("catchment_"+name, help, nil, named)
		metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value)
	})
}

func (m *Member) registerCommonMetrics(ready func() error) {
	m.Metrics.MustRegister(collectors.NewGoCollector())
	m.Metrics.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.Measure(m.measureProblems)
	m.Measure(func(gauge Gauges) {
		var isReady float64
		if ready() == nil {
			isReady = 1
		}
		gauge("ready", "1 if /readyz would say so.", isReady)
		gauge("members", "Nodes and coordinators that gossip takes to be alive.", float64(len(m.Gossip.Members())))
		for file, expiry := range m.Secrets.Expiries() {
			seconds := float64(expiry.Unix())
			gauge("certificate_expiry_timestamp_seconds", "When a certificate runs out.", seconds, "file", file)
		}
	})
}
