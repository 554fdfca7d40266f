package problem

// The problems of one sick member or link, which the rest of the cluster works around.
var (
	// DiskStalled is a node's, while its writes do not finish.
	DiskStalled = define("disk_stalled")
	// DiskNearlyFull is a node's, while it has less than its reserve free, and still stores everything.
	DiskNearlyFull = define("disk_nearly_full")
	// DiskFull is a node's, while it has too little space to go on storing.
	DiskFull = define("disk_full")
	// LinkBroken is any member's, while it reaches some node only through a relay.
	LinkBroken = define("link_broken")
	// NodeDown is the catalog leader's, while gossip takes one of the cluster's nodes to be dead.
	NodeDown = define("node_down")
	// CoordinatorFrozen is the catalog leader's, while a coordinator accepts connections and answers nothing.
	CoordinatorFrozen = define("coordinator_frozen")
)
