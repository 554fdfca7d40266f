package gossip

import (
	"encoding/json"
	"log/slog"
	"net"
	"reflect"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"
)

func testMembership() *Membership {
	return newMembership(Metadata{Name: "self", Identity: Identity{Cluster: "ours"}}, slog.New(slog.DiscardHandler))
}

func checkMembers(t *testing.T, when string, got []Metadata, want ...Metadata) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", when, got, want)
	}
}

func TestANodeIsKnownByItsLatestStart(t *testing.T) {
	m := testMembership()
	first := Metadata{Node: "a", Name: "n1", Address: "127.0.0.1:1", Started: 10}
	second := Metadata{Node: "a", Name: "n1", Address: "127.0.0.1:2", Started: 20}
	clockSetBack := Metadata{Node: "a", Name: "n1", Address: "127.0.0.1:3", Started: 5}

	m.markAlive(second)
	m.markAlive(first)
	checkMembers(t, "with news out of order", m.Members(), second)
	m.markGone(first.processName(), time.Now())
	m.markAlive(clockSetBack)
	m.markGone(second.processName(), time.Now())
	checkMembers(t, "once the later start has died", m.Members(), clockSetBack)

	m.markGone(clockSetBack.processName(), time.Now())
	if _, address := m.Locate("a"); m.Alive("a") || address != clockSetBack.Address {
		t.Errorf("a dead node: alive is %v, and its address %q", m.Alive("a"), address)
	}
}

func TestACoordinatorIsRememberedAfterItDeparts(t *testing.T) {
	m := testMembership()
	old := Metadata{Name: "c1", Started: 1}
	m.markAlive(old)
	m.markGone(old.processName(), time.Now())
	checkMembers(t, "just after it has gone", m.DepartedCoordinators(), old)

	m.markAlive(old)
	checkMembers(t, "once its partition has healed", m.DepartedCoordinators())

	m.markGone(old.processName(), time.Now())
	m.markAlive(Metadata{Name: "c2", Started: 2})
	checkMembers(t, "once another has started", m.DepartedCoordinators(), old)
	m.markAlive(Metadata{Name: "c1", Started: 2})
	checkMembers(t, "once it has started again", m.DepartedCoordinators())

	longGone := Metadata{Name: "c3", Started: 1}
	m.markAlive(longGone)
	m.markGone(longGone.processName(), time.Now().Add(-DepartureMemory-time.Second))
	checkMembers(t, "long after it has gone", m.DepartedCoordinators())
}

func TestAMemberOfAnotherClusterIsRefused(t *testing.T) {
	d := delegate{testMembership()}
	for cluster, wantRefused := range map[string]bool{"ours": false, "": false, "theirs": true} {
		meta, _ := json.Marshal(Metadata{Name: "n1", Identity: Identity{Cluster: cluster}})
		if err := d.NotifyAlive(&memberlist.Node{Meta: meta}); (err != nil) != wantRefused {
			t.Errorf("a member of cluster %q: %v", cluster, err)
		}
	}
}

func TestMetadataOfTheFirstReleaseUnderstandsVersion1(t *testing.T) {
	released := `{"i":"a","n":"n1","a":":7710","s":5,"c":"ours","f":["a"]}`
	m, err := decodeMetadata(&memberlist.Node{Addr: net.IPv4(127, 0, 0, 2), Meta: []byte(released)})
	if err != nil || m.Understands() != 1 || m.Address != "127.0.0.2:7710" || m.processName() != "n1/5" {
		t.Errorf("got %+v, %v", m, err)
	}
}
