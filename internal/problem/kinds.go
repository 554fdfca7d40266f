package problem

// The problems that come of losing members or their data.
var (
	// CatalogUnreachable is a coordinator's, while it gets no answer from a quorum of the catalog.
	CatalogUnreachable = define("catalog_unreachable")
	// ClusterReplaced is a coordinator's, once its cluster has died and another has taken its place.
	ClusterReplaced = define("cluster_replaced")
	// ReplicasBehind is a node's, while some group lacks a caught-up replica on its account.
	ReplicasBehind = define("replicas_behind")
	// DataRolledBack is a node's, once it has learned that its data folder is an older copy.
	DataRolledBack = define("data_rolled_back")
)
