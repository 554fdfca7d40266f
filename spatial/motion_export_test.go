package spatial

// Reindex gives each run of moving points a copy that is sorted for a time, as searches do in the background.
func (ix *Index) Reindex(time float64) {
	st := ix.state.Load()
	for _, r := range st.runsAt(nil, 0) {
		if r.moves() {
			ix.reindex(r, time)
		}
	}
}
