package raftfsm

import "testing"

func TestALongCompactionIsNoStall(t *testing.T) {
	c := newCluster(t, 1, 1)
	n := c.write(1)
	d := n.host.disk
	d.writing.Lock()
	stop := d.probeWhileBusy()
	waiting := d.writeAsync(change{key: compactionKey})
	c.awaitTicks(n, stallTicks+slowTicks)
	stalled := n.host.stalled.Load()
	stop()
	d.writing.Unlock()
	check(t, waiting.wait())
	if stalled {
		t.Error("the disk counted as stalled")
	}
	check(t, n.restart())
}
