// Package watch keeps the answers of standing queries up to date.
//
// Each answer comes with its watch region: the part of space in which a write could change it. A [Hub] follows the
// places that commits write. It evaluates a query again, as of a version, only if that version wrote in the query's
// region. The difference between two answers is an [Event]. Points that move without a write are handled by a
// forecast of the times at which the answer changes (forecast.go). Only a watch that can have none polls.
//
// A [ZoneWatch] tells which points enter and leave which of many zones. Whether a point is in a zone depends on no
// other point, so it runs no query again. It looks up the old and the new place of each write in an index of the zones.
//
// Both kinds read the writes a page at a time, so their memory does not depend on how far behind they are.
//
// # Invariants
//
// A watch passes through the versions in order, and has an event for each one that changes its answer.
//
// An answer depends only on a version and a time. So any coordinator can resume a watch from an event's position, and
// nodes keep no state for it.
//
// A hub never waits for a reader. A watch whose reader falls too far behind is ended.
package watch
