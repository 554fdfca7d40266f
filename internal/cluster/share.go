package cluster

import "context"

// callsPerNode is how many calls a request may have in flight for each node of the cluster. That keeps every core of
// a small node busy.
const callsPerNode = 8

// LimitCalls bounds the calls that the snapshot, and those that are derived from it, have in flight. A large batch can
// become thousands of calls. If all were sent at once, every other request would queue behind them on the nodes.
func (s *Snapshot) LimitCalls() {
	const minNodes = 3 // a lone node still gets enough calls to hide their latency
	s.calls = make(chan struct{}, callsPerNode*max(minNodes, len(s.State.Nodes)))
}

// startCall waits until the snapshot may make another call. Unless it fails, endCall must follow.
func (s *Snapshot) startCall(ctx context.Context) error {
	if s.calls == nil {
		return nil
	}
	select {
	case s.calls <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Snapshot) endCall() {
	if s.calls != nil {
		<-s.calls
	}
}
