package directory

import (
	"maps"
	"slices"
)

const (
	// KeyTTL is for how many seconds a retried write is recognised.
	KeyTTL = 300
	// generationSeconds is how many seconds of keys are forgotten at a time.
	generationSeconds = 60
	// keysPerPage is how many keys go in one change of a scan, and resultBytesPerPage bounds their results.
	keysPerPage        = 8192
	resultBytesPerPage = 256 << 10
)

// Key is the idempotency key of one chunk of a write.
type Key [16]byte

// Receipt is the reply to a conditional or partial write. It is kept with the write's key, for its retries.
type Receipt struct {
	// Version is that of the write's commit. In a Change, 0 stands for the version at which the change is applied.
	Version uint64
	// Result is the write's encoded outcomes, which the directory does not interpret.
	Result string
}

// generation holds the keys of the changes that were planned within generationSeconds of each other.
type generation struct {
	// keys has the plain writes, which are far more numerous and need no receipt.
	keys        map[Key]struct{}
	receipts    map[Key]Receipt
	resultBytes int
}

// keyStore holds the keys of recent writes.
type keyStore struct {
	// generations is keyed by the last second of each.
	generations map[uint64]*generation
	// time is what KeyTime returns.
	time uint64
}

func newKeyStore() *keyStore { return &keyStore{generations: map[uint64]*generation{}} }

// expired reports whether every key of the generation that ends at a time is older than KeyTTL.
func expired(end, now uint64) bool { return end+KeyTTL < now }

// add stores the keys of a change that is applied at a version.
func (s *keyStore) add(version uint64, c Change) {
	if len(c.Places) > 0 {
		s.time = max(s.time, c.Time)
	}
	if len(c.Keys) == 0 && len(c.Receipts) == 0 {
		return
	}
	start := c.Time / generationSeconds * generationSeconds
	end := start + generationSeconds - 1
	// A change with no places may be a page of a scan, whose time is the end of a generation that has not ended yet.
	s.time = max(s.time, start)

	g := s.generations[end]
	if g == nil {
		// Old keys go when a generation starts. No clock is read, so all replicas forget the same ones.
		maps.DeleteFunc(s.generations, func(end uint64, _ *generation) bool { return expired(end, c.Time) })
		g = &generation{keys: map[Key]struct{}{}, receipts: map[Key]Receipt{}}
		s.generations[end] = g
	}
	for _, key := range c.Keys {
		g.keys[key] = struct{}{}
	}
	for _, r := range c.Receipts {
		if r.Version == 0 {
			r.Version = version
		}
		// A backfill may bring a receipt that a later change brings again.
		g.resultBytes += len(r.Result) - len(g.receipts[r.Key].Result)
		g.receipts[r.Key] = r.Receipt
	}
}

// changes returns changes that give an empty store these keys.
func (s *keyStore) changes() []Change {
	var changes []Change
	for _, end := range slices.Sorted(maps.Keys(s.generations)) {
		for keys := range slices.Chunk(slices.Collect(maps.Keys(s.generations[end].keys)), keysPerPage) {
			changes = append(changes, Change{Time: end, Keys: keys})
		}
		page := Change{Time: end}
		size := 0
		for key, receipt := range s.generations[end].receipts {
			page.Receipts = append(page.Receipts, KeyedReceipt{Key: key, Receipt: receipt})
			size += len(receipt.Result)
			if len(page.Receipts) == keysPerPage || size >= resultBytesPerPage {
				changes = append(changes, page)
				page = Change{Time: end}
				size = 0
			}
		}
		if len(page.Receipts) > 0 {
			changes = append(changes, page)
		}
	}
	return changes
}

// Receipt reports whether a request's key has been applied. The receipt of a plain write is zero.
func (d *Directory) Receipt(key Key) (receipt Receipt, applied bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	for _, g := range d.keys.generations {
		if _, ok := g.keys[key]; ok {
			return Receipt{}, true
		}
		if receipt, ok := g.receipts[key]; ok {
			return receipt, true
		}
	}
	return Receipt{}, false
}

// HasApplied reports whether a request's key has been applied.
func (d *Directory) HasApplied(key Key) bool {
	_, applied := d.Receipt(key)
	return applied
}

// ResultBytes returns the size of the results that must still be kept at a Unix time.
func (d *Directory) ResultBytes(now uint64) int {
	d.mu.RLock()
	defer d.mu.RUnlock()
	total := 0
	for end, g := range d.keys.generations {
		if !expired(end, now) {
			total += g.resultBytes
		}
	}
	return total
}

// KeyTime returns the latest time of a change, or up to a generation before that. It is 0 if there has been none.
func (d *Directory) KeyTime() uint64 {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.keys.time
}
