package directory

// These are about what a plain key and a receipt take in their maps.
const (
	keyBytes     = 32
	receiptBytes = 80
)

// Bytes returns about how much memory the directory holds. The first part is the records of its ids, which a scan or a
// snapshot copies.
func (d *Directory) Bytes() (records, rest int) {
	const slotBytes = 8
	d.mu.RLock()
	defer d.mu.RUnlock()
	rest = slotBytes*len(d.table.slots) + d.undoBytes
	for _, g := range d.keys.generations {
		rest += keyBytes*len(g.keys) + receiptBytes*len(g.receipts) + g.resultBytes
	}
	return d.table.bytes, rest
}

// bytes returns about how much memory a record holds.
func (u undoRecord) bytes() int {
	const recordBytes = 96
	return recordBytes + len(u.data) + len(u.placed)
}
