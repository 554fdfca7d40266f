package problem

// The problems of a cluster that has outgrown its nodes.
var (
	// MemoryFull is a node's, while it stores as much as its memory limit allows.
	MemoryFull = define("memory_full")
	// MemoryAwaited is a node's, while a replica or other work waits for memory.
	MemoryAwaited = define("memory_awaited")
	// SplitBlocked is the catalog leader's, while a group that should split cannot.
	SplitBlocked = define("split_blocked")
)
