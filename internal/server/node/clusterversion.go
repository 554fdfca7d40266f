package node

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// admitRecord keeps out of the catalog's log a record that some member might be unable to read.
func admitRecord(ctx context.Context, r *replica, record catalog.Record) error {
	state, _ := r.catalog.State()
	if state.Admit(record) == nil {
		return nil // the cluster version never falls, so even an old state can say yes
	}
	// Only a leader that has applied the records of earlier terms can say no. One of them may raise the version.
	if _, err := r.raft.Lead(ctx); err != nil {
		return err
	}
	state, _ = r.catalog.State()
	return state.Admit(record)
}
