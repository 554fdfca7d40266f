package problem

// The problems that come of losing members or their data.
var (
	// CatalogUnreachable is a coordinator's, while it gets no answer from a quorum of the catalog.
	CatalogUnreachable = define("catalog_unreachable")
)
