package commit

// Queued returns how many requests wait for the next batch.
func (w *Writer) Queued() int {
	w.queue.mu.Lock()
	defer w.queue.mu.Unlock()
	return len(w.queue.requests)
}
