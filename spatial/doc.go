// Package spatial is an in-memory index that answers k-nearest-neighbour (kNN) and reverse kNN (RkNN) queries exactly.
// It does no I/O.
//
// Start with a [Set]: put and delete points by id, and query its [View]. A Set wraps an [Index], which is multi-version
// (MVCC): it applies numbered batches of writes, and can be read as of any version that it still keeps.
//
// A [Query] can filter points, see moving points at a given time, and have a [Scope] that selects another metric, some
// of the axes, or a region. [Bichromatic] answers reverse queries over two sets, such as customers and stores, and
// computes the reverse Voronoi diagram.
//
// # Terms
//
//   - A location, or place, is a list of coordinates as the user gives them. A [Vec] is the form that the index uses.
//   - A [Rank] is a number that orders like distance but is cheaper to compute, usually the squared distance.
//   - A run is an immutable quadtree over some of the points. A slot is a point's position in its run.
//   - Duplicates are points at the same location.
//   - A point p is a hit of a reverse query at q if fewer than k competitors are strictly closer to p than q is.
//     The competitors are the other points, or in a bichromatic query the points of the second set.
//   - A witness is a competitor that is used to prove that a point, or a whole box, is not a hit.
//   - A point's empty ball is centred on it and reaches its k-th nearest competitor. The point is a hit of exactly
//     the queries in that ball.
//
// # Invariants
//
// Distances are compared only as ranks, which are computed in distance.go. Bounds on boxes use the same operations in
// the same order, and rounding is monotone, so a lower bound never exceeds the rank of a point in its box. Any other
// bound is widened by a margin; see tolerance.go. An answer therefore equals brute force bit for bit, however the
// points are divided into runs at the time.
//
// Every platform computes the same ranks. Go may fuse a multiplication and an addition into one operation with
// different rounding, unless the product is explicitly converted. So a conversion such as float64(d*d) must stay,
// although it looks redundant.
//
// A View never changes, and never waits for a writer.
//
// # Structure
//
// Each run is a compressed quadtree in flat arrays (Driemel and Haverkort; run.go, build.go). Writes add runs
// (index.go), which are merged in the background by the logarithmic method (de Berg and Staals; compact.go).
// A kNN query is a best-first search over all runs (nearest.go).
//
// Moving points have runs of their own, whose boxes have bounds on velocity (motion_index.go). Such a run is sorted
// again for the times that queries ask about (reindex.go).
//
// A reverse query (reverse.go) uses one of two methods. For a small k it looks up the stored empty balls that contain
// it (Cheong, Vigneron and Yon; balls.go and the ball_*.go files). Otherwise it prunes by witnesses and verifies what
// is left by counting (Tao, Papadias and Lian; witness.go, influence_zone.go).
//
// Inside a polygon, searches follow a wavefront over its triangles (geodesic.go). A filter that keeps few points gets
// runs of its own (filter_index.go). [View.Metered] reports which methods a search used, and its work.
package spatial
