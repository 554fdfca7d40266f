package raftfsm

import "context"

// Confirm is the former name of [Replica.CheckQuorum].
//
// Deprecated: Use [Replica.CheckQuorum].
func (r *Replica) Confirm(ctx context.Context) error { return r.CheckQuorum(ctx) }
