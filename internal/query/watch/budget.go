package watch

import "sync"

// ForecastBudget bounds the memory of the forecasts of many hubs. A watch whose forecast does not fit polls instead.
// A nil budget has no limit.
type ForecastBudget struct {
	mu   sync.Mutex
	free int64
}

// NewForecastBudget returns a budget of so many bytes.
func NewForecastBudget(bytes int64) *ForecastBudget { return &ForecastBudget{free: bytes} }

// take takes bytes if they are free. A negative number returns bytes, and always succeeds.
func (b *ForecastBudget) take(bytes int) bool {
	if b == nil {
		return true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if bytes > 0 && int64(bytes) > b.free {
		return false
	}
	b.free -= int64(bytes)
	return true
}

// reserveForecast replaces what the watch has taken from its budget by so many bytes, and reports whether they fit.
// A watch that has ended gets none, since nothing would return them.
func (w *Watch[Q]) reserveForecast(bytes int) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil || !w.budget.take(bytes-w.forecastBytes) {
		return false
	}
	w.forecastBytes = bytes
	return true
}

// releaseForecast returns what the watch has taken from its budget.
func (w *Watch[Q]) releaseForecast() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.budget.take(-w.forecastBytes)
	w.forecastBytes = 0
}

// bytes returns about how much memory a forecast holds.
func (f *forecast) bytes() int {
	// regionBytes covers a region and its sight.
	const regionBytes = 512
	bytes := regionBytes * len(f.regions)
	if f.Forecast != nil {
		bytes += f.Bytes()
	}
	return bytes
}
