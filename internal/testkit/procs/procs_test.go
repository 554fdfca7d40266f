package procs_test

import (
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/testkit/procs"
)

func TestReservedPortsAreDistinctAndFree(t *testing.T) {
	for range 2 {
		c := new(procs.Cluster)
		t.Cleanup(c.Close)
		addresses := c.Ports(7)
		if len(addresses) != 7 {
			t.Fatalf("got %d addresses, want 7", len(addresses))
		}
		for _, address := range addresses {
			l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", address)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = l.Close() })
		}
	}
}

func TestAwaitGivesTheLogOfAMemberThatExits(t *testing.T) {
	c := &procs.Cluster{Folder: t.TempDir()}
	defer c.Close()
	if err := c.Member("n1").Run("sh", []string{"-c", "echo no such flag; exit 1"}); err != nil {
		t.Fatal(err)
	}
	if err := c.Await(t.Context(), "n1"); err == nil || !strings.Contains(err.Error(), "no such flag") {
		t.Errorf("got %v", err)
	}
}

func TestBuildCommitSaysWhenTheCommitIsMissing(t *testing.T) {
	err := procs.BuildCommit(t.Context(), strings.Repeat("1", 40), t.TempDir(), []string{"node"})
	if !errors.Is(err, procs.ErrNoCommit) {
		t.Errorf("got %v", err)
	}
}
