// Package siting finds where new stores would win the most customers, and what opening or closing stores would change.
// It does no I/O. The caller gives it the stores, and then the customers one at a time.
//
// A customer belongs to its nearest store, and a new store wins it by being strictly closer. So each customer is an
// open disc whose edge passes through its store, and the best site is the deepest place among the weighted discs.
// This is the MaxBRNN problem (Wong and others, 2009).
//
// # The search
//
// The search is best-first branch and bound, as in MaxFirst (Zhou and others, 2011). The upper bound of a cell is the
// weight of the discs that meet it. The cell with the greatest bound is split, until no bound exceeds the weight of a
// place that has been found (search.go). It departs from MaxFirst in three ways:
//
//   - Cells are polar. All the circles of one store's customers pass through that store, so a square cell around it
//     meets all of them however small it is. Each store's Voronoi cell is therefore searched in polar coordinates
//     about that store, in which those circles have no common point (chart.go).
//   - Customers are grouped in a k-d tree, and a large cell is bounded against whole groups (tree.go, bound.go).
//   - A cell that few circles cross is solved by a sweep along each of them (sweep.go).
//
// The place that is found is then moved to the middle of its region, and that region is drawn (outline.go).
//
// # Invariants
//
// Geometry only proposes places. What a place wins is always counted by comparing ranks from package spatial, so every
// reported count and weight is what a store at the reported coordinates would win.
//
// The search ignores what lies less than a resolution inside a disc; see [Market.resolution]. That keeps rounding from
// making an overlap of two circles that only touch.
//
// The search adds weights as integers, and the tree depends only on the set of customers. So the sites do not depend
// on the order in which the customers arrive.
package siting
