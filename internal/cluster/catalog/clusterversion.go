package catalog

// The cluster version lets a cluster be upgraded one member at a time. It says which records, fields and calls
// every member understands. It has nothing to do with State.Version, which counts records.
//
// Each member announces by gossip the greatest cluster version that its program understands. Once all understand a
// later one, the balancer proposes RaiseClusterVersion. Until then new programs write only what old ones can read,
// so any member can be rolled back. The cluster version never falls.
//
// A feature that adds a record, a field or a call does two things. It calls State.Require before it uses them, and
// it declares any new JSON field of the catalog in fields.go.

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// The cluster versions.
const (
	// ClusterVersion1 is that of the first release. Its members announce no version, and its catalog stores none.
	ClusterVersion1 = 1
	// ClusterVersion2 is that of everything added since the first release.
	ClusterVersion2 = 2

	// LatestClusterVersion is the greatest that this program understands.
	LatestClusterVersion = ClusterVersion2
)

// ClusterVersion returns the cluster version.
func (s *State) ClusterVersion() int { return max(s.RaisedTo, ClusterVersion1) }

// Require returns nil if the cluster version is at least the given one. Otherwise it returns an error for the user,
// with codes.FailedPrecondition, that starts with the name of the feature.
//
// The cluster version never falls, so nil stays true however old the state is.
func (s *State) Require(version int, feature string) error {
	if s.ClusterVersion() >= version {
		return nil
	}
	return status.Errorf(codes.FailedPrecondition,
		"%s needs cluster version %d, and the cluster is at version %d; the version rises once every node and "+
			"coordinator is upgraded and no node has --hold-cluster-version; `catchment status` shows which "+
			"members it is waiting for",
		feature, version, s.ClusterVersion())
}

// checkUnderstood returns an error if this program is too old for a cluster version.
func checkUnderstood(version int) error {
	if version <= LatestClusterVersion {
		return nil
	}
	return fmt.Errorf("the cluster is at version %d, and this program understands only versions up to %d; upgrade it",
		version, LatestClusterVersion)
}

// RaiseClusterVersion raises the cluster version. A member that does not understand the new version stops following
// the catalog at this record, so the proposer must first know that there is none.
type RaiseClusterVersion struct {
	To int `json:"to"`
	// Nodes has the ids of the nodes that the proposer knows to understand it.
	Nodes []string `json:"nodes"`
}

func (r *RaiseClusterVersion) apply(d *draft) error {
	for _, n := range d.Nodes {
		if !slices.Contains(r.Nodes, n.ID) {
			return outdated("node %s has registered, and may not understand cluster version %d", n.Name, r.To)
		}
	}
	d.raiseClusterVersion(r.To)
	return nil
}

// raiseClusterVersion never lowers the version, and never stores the first, which the first release could not read.
func (d *draft) raiseClusterVersion(to int) {
	if to > d.ClusterVersion() {
		d.RaisedTo = to
		d.FirstRaisedAt = cmp.Or(d.FirstRaisedAt, d.Version)
	}
}

// raisesTo returns the cluster version that a record sets, or 0.
func (r Record) raisesTo() int {
	switch {
	case r.Bootstrap != nil:
		return r.Bootstrap.ClusterVersion
	case r.RaiseClusterVersion != nil:
		return r.RaiseClusterVersion.To
	}
	return 0
}
