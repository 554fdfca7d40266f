package siting

// Reserve is called before more memory is used, with its size in bytes. An error from it ends the work, and is
// returned unchanged. A nil Reserve allows any amount.
type Reserve func(bytes int) error

const (
	// reserveStep is the least that is reserved at a time.
	reserveStep = 1 << 20
	// storeBytes covers what is kept for each store or candidate: its entry in the index, its chart and its totals.
	storeBytes = 512
)

// meter counts the memory in use, and keeps a reservation at or above its peak.
type meter struct {
	reserve        Reserve
	used, reserved int
}

func (m *meter) use(bytes int) error {
	m.used += bytes
	if m.used <= m.reserved || m.reserve == nil {
		return nil
	}
	more := max(m.used-m.reserved, reserveStep)
	if err := m.reserve(more); err != nil {
		return err
	}
	m.reserved += more
	return nil
}

func (m *meter) release(bytes int) { m.used -= bytes }

// grow returns a slice with the elements of s and room for n more, each of the given size. If it has to allocate, it
// counts the memory first.
func grow[T any](m *meter, s []T, n, size int) ([]T, error) {
	if len(s)+n <= cap(s) {
		return s, nil
	}
	capacity := 2*len(s) + n
	if err := m.use(capacity * size); err != nil {
		return s, err
	}
	m.release(cap(s) * size)
	return append(make([]T, 0, capacity), s...), nil
}
