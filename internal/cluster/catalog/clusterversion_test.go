package catalog_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func raise(to int, nodes string) string {
	return fmt.Sprintf(`{"raise_cluster_version":{"to":%d,"nodes":[%s]}}`, to, nodes)
}

func TestTheClusterVersionOnlyRises(t *testing.T) {
	c := replay(t, registered)
	err := c.state().Require(catalog.ClusterVersion2, "update")
	if status.Code(err) != codes.FailedPrecondition ||
		!strings.Contains(err.Error(), "update needs cluster version 2") {
		t.Errorf("at version 1, Require returned %v", err)
	}
	c.refuse(raise(2, `"a"`), "node n2 has registered")
	c.accept(raise(2, `"a","b"`))
	s := c.accept(raise(1, `"a","b"`))
	if err := s.Require(catalog.ClusterVersion2, "update"); err != nil {
		t.Error(err)
	}
}

func TestBootstrapSetsTheClusterVersionOnce(t *testing.T) {
	const atVersion2 = `{"found":{"nodes":[{"id":"a"}],"cluster_version":2}}`
	if got := replay(t, 0).accept(atVersion2).ClusterVersion(); got != 2 {
		t.Errorf("a new cluster is at version %d", got)
	}
	if got := replay(t, bootstrapped).accept(atVersion2).ClusterVersion(); got != 1 {
		t.Errorf("a second bootstrap raised the version to %d", got)
	}
}

func TestAProgramThatIsTooOldSaysSo(t *testing.T) {
	next := catalog.LatestClusterVersion + 1
	want := fmt.Sprintf("the cluster is at version %d, and this program understands only versions up to", next)
	replay(t, bootstrapped).refuse(raise(next, `"a"`), want)
	_, err := catalog.DecodeState(fmt.Appendf(nil, `{"novelty":1,"cluster_version":%d}`, next))
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("a state of a later version gave %v", err)
	}
}

func TestVersion1RecordsMakeOnlyVersion1States(t *testing.T) {
	for version := bootstrapped; version <= removed; version++ {
		record, err := catalog.DecodeRecord([]byte(sampleLog[version]))
		if err != nil {
			t.Fatal(err)
		}
		if err := replay(t, version-1).state().Admit(record); err != nil {
			t.Errorf("record %d: %v", version, err)
		}
		if name := catalog.FieldAfterVersion1(replay(t, version).state()); name != "" {
			t.Errorf("the state after record %d has the field %q", version, name)
		}
	}
}
