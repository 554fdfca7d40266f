package node

import (
	"sort"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

const (
	// historyBudget bounds the writes whose old versions a node keeps beyond the default history, in encoded bytes over
	// all its replicas. It holds about three million moves of points with short ids and no fields.
	historyBudget = 256 << 20
	// Under a memory limit, the budget is also at most 1/historyDivisor of that.
	historyDivisor = 8
	// Histories shorten to keep room for 1/historyMarginDivisor of the limit. That is more than a full node needs in
	// order to accept inserts again, so they give way before inserts do.
	historyMarginDivisor = fullMarginDivisor / 2
	// historyExpansion is about how many times larger an old version is in memory than the write that replaced it.
	// An error in it only changes how many rounds the budget takes to settle.
	historyExpansion = 4

	// The default and the longest history, in rounds of maintenance.
	defaultRounds = int(catalog.DefaultHistory / maintenanceInterval)
	maxRounds     = int(catalog.MaxHistory / maintenanceInterval)
)

// retention decides which old versions a node keeps. Each replica keeps as many rounds as its collection asks for.
// If that is over the budget, the longest histories are cut short, but none to less than the default.
type retention struct {
	budget uint64
	// versions has the catalog's version at each recent round, the oldest first.
	versions []uint64
	// applied has, for each group that asks for more than the default, its replica's count of applied bytes at each
	// round that it asks to keep.
	applied map[uint64][]uint64
	// affordable is the most rounds that any replica may keep.
	affordable int
	// kept is the most rounds that any replica still has. It lags affordable, since what is forgotten stays so.
	kept int
}

// fitBudget sets the budget for the next round, given the node's memory limit and its room for inserts.
func (r *retention) fitBudget(limit, room int64) {
	if limit == 0 {
		r.budget = historyBudget
		return
	}
	// What is kept already counts against the room, so the budget is that much plus what is spare, or less what lacks.
	held := int64(r.cost(max(r.kept, defaultRounds)))
	spare := room - limit/historyMarginDivisor
	r.budget = uint64(max(0, min(historyBudget, limit/historyDivisor, held+spare/historyExpansion)))
}

// historyUse is what one replica asks for, and how much it has applied so far.
type historyUse struct {
	rounds       int
	appliedBytes uint64
}

// observe records a round, given the use of each replica by its group.
func (r *retention) observe(version uint64, uses map[uint64]historyUse) {
	r.versions = lastOf(append(r.versions, version), maxRounds+1)
	applied := map[uint64][]uint64{}
	for group, use := range uses {
		if use.rounds <= defaultRounds {
			continue
		}
		counts := r.applied[group]
		if len(counts) > 0 && use.appliedBytes < counts[len(counts)-1] {
			counts = nil // the group has a new replica here, which counts from 0
		}
		applied[group] = lastOf(append(counts, use.appliedBytes), use.rounds+1)
	}
	r.applied = applied

	// The cost grows with the number of rounds, so a binary search finds the most that fit.
	extra := sort.Search(maxRounds-defaultRounds, func(i int) bool { return r.cost(defaultRounds+i+1) > r.budget })
	r.affordable = defaultRounds + extra
	r.kept = min(r.kept+1, r.affordable)
}

// cost returns the bytes that were applied more than the default and at most so many rounds ago, and are asked for.
func (r *retention) cost(rounds int) (bytes uint64) {
	for _, counts := range r.applied {
		bytes += lastOf(counts, defaultRounds+1)[0] - lastOf(counts, rounds+1)[0]
	}
	return bytes
}

// isShort reports whether the budget cuts some history short.
func (r *retention) isShort() bool { return r.affordable != 0 && r.affordable < maxRounds }

// oldestVersion returns the oldest version that a replica must keep.
func (r *retention) oldestVersion(use historyUse) uint64 {
	return r.versionBefore(min(use.rounds, r.affordable))
}

// versionBefore returns the catalog's version so many rounds ago, or 0 if the node was not running then.
func (r *retention) versionBefore(rounds int) uint64 {
	if rounds >= len(r.versions) {
		return 0
	}
	return r.versions[len(r.versions)-1-rounds]
}

// lastOf returns the last n items, or all if there are fewer.
func lastOf(items []uint64, n int) []uint64 { return items[max(0, len(items)-n):] }
