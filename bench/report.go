package bench

// Report is what a run measured. Rates count queries or moves, and latencies are
// those of calls that had no error.
type Report struct {
	PerSecond float64 `json:"per_second"`
	P50       float64 `json:"p50_ms"`
	P90       float64 `json:"p90_ms"`
	P99       float64 `json:"p99_ms"`
	P999      float64 `json:"p999_ms"`
	Max       float64 `json:"max_ms"`
	Calls     int64   `json:"calls"`
	// Errors counts the calls that failed, in the warm-up too.
	Errors     int64  `json:"errors"`
	FirstError string `json:"first_error,omitempty"`
	// Unsent counts the calls of a fixed rate that no caller was free to start in time.
	Unsent int64 `json:"unsent"`
	// Verified counts the answers and moves that were checked, and Wrong those that failed.
	Verified int `json:"verified"`
	Wrong    int `json:"wrong"`

	Seconds   []Second `json:"seconds"`
	Histogram []Bucket `json:"histogram"`
}

// Second is one second of a run. The last may be shorter.
type Second struct {
	Elapsed   float64 `json:"elapsed"`
	PerSecond float64 `json:"per_second"`
	P50       float64 `json:"p50_ms"`
	P99       float64 `json:"p99_ms"`
	Errors    int64   `json:"errors"`
}

// Bucket counts the calls that took at most UpTo, and longer than those of the bucket before.
type Bucket struct {
	UpTo  float64 `json:"up_to_ms"`
	Calls int64   `json:"calls"`
}
