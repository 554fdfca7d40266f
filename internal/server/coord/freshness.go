package coord

// The values of a request's consistency. An empty one means strict.
const (
	strict = "strict"
	stale  = "stale"
)

// freshness is how recent a version a read needs.
type freshness struct {
	consistency string
	minVersion  uint64
}

// strictRead and staleRead are for the calls whose requests have no say.
var (
	strictRead = freshness{consistency: strict}
	staleRead  = freshness{consistency: stale}
)

// freshnessRequest is a message with both options.
type freshnessRequest interface {
	GetConsistency() string
	GetMinVersion() uint64
}

func freshnessOf(request freshnessRequest) freshness {
	return freshness{consistency: request.GetConsistency(), minVersion: request.GetMinVersion()}
}

func checkConsistency(consistency string) error {
	if consistency != "" && consistency != strict && consistency != stale {
		return invalid(`consistency is %.80q; use "strict" or "stale"`, consistency)
	}
	return nil
}

// checkReached refuses a min_version that is later than the cluster's current version. No reply from this cluster
// can have carried it, so waiting would not help.
func (f freshness) checkReached(current uint64) error {
	if f.minVersion > current {
		return invalid("min_version is %d, and the cluster has only reached version %d; "+
			"a version from another cluster, or from before a restore, does not apply", f.minVersion, current)
	}
	return nil
}
