// Package spatial answers exact nearest and reverse nearest neighbour queries
// in memory. It does no I/O.
//
// A [Set] is the easy way in: put and delete points by id, then query its
// [View]. An [Index] is what a Set is made of. It takes numbered batches and
// can be read as of any version that it has not forgotten.
//
// A [Query] can filter points, see moving ones at a time, and have a [Scope]: another
// metric, some axes, or a region. A [Contest] has points compete for the rivals of
// another set, and draws the reverse Voronoi diagram.
//
// # Invariants
//
// Every distance is compared as a [Rank], which one function computes. Bounds
// on boxes use the same operations in the same order, and rounding is monotone,
// so a bound never exceeds the rank of a point in its box. An answer therefore
// equals brute force bit for bit, whatever shape the index has at the time.
//
// A View never changes, and never waits for a writer.
//
// # Structure
//
// Points lie in immutable runs, each a compressed quadtree in flat arrays
// (Driemel and Haverkort). Writes add runs, which merge in the background by
// the logarithmic method (de Berg and Staals). Reverse queries locate a cell in
// a quadtree of empty balls (Cheong, Vigneron and Yon) or, where that does not
// serve, filter by witnesses and verify by counting (Stanoi et al.).
package spatial
