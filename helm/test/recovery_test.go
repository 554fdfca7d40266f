package test

import (
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
)

// recoveryPod renders the pod of a recovery Job as the manual does, with no cluster to look at.
func recoveryPod(t *testing.T, values string) core.PodTemplateSpec {
	c := renderOnlyWith(t, "--show-only", "templates/recovery.yaml", "--set", "secrets.existing="+name, "--set", values)
	return all[batch.Job](c)[0].Spec.Template
}

// recoverFromOneVolume loses two of three volumes, and follows the manual's steps for a lost quorum.
// No client may be writing. The coordinators are the pods coord-c and coord-d.
func recoverFromOneVolume(t *testing.T, k *kubelet, c *client.Client) {
	everything := func() []client.Hit {
		answer, err := c.Collection("c").Nearest(t.Context(), client.Query{At: []float64{0, 0}, K: 1000})
		check(t, err)
		return answer.Hits
	}
	before := everything()
	k.until("the survivor has every write", func() bool {
		s, err := c.Status(t.Context())
		return err == nil && !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool {
			return slices.ContainsFunc(g.GetReplicas(), func(r *api.ReplicaStatus) bool { return r.GetLag() > 0 })
		})
	})
	k.kill(node(0), node(1), node(2))
	must(t, "docker", "volume", "rm", k.container("data-"+node(0)), k.container("data-"+node(1)))

	image := "image.repository=" + k.name + ",image.tag=test,"
	report := k.finish(recoveryPod(t, image+"recovery.salvage={2}"))
	if !strings.Contains(report, "missing: any write after version") {
		t.Errorf("salvage says %s", report)
	}
	must(t, "docker", "volume", "rm", k.container("data-"+node(2)))
	// The old coordinators still run while the new nodes start.
	k.start(all[apps.StatefulSet](k.chart)[0].Spec.Template, node(0), node(1), node(2))
	k.start(all[apps.Deployment](k.chart)[0].Spec.Template, "coord-e")
	k.kill("coord-c", "coord-d")
	k.awaitReady()
	k.finish(recoveryPod(t, image+"recovery.restore=salvaged.backup"))

	same := func(a, b client.Hit) bool { return a.ID == b.ID && slices.Equal(a.At, b.At) }
	if after := everything(); len(before) == 0 || !slices.EqualFunc(before, after, same) {
		t.Errorf("there were %d points, and the %d that came back differ", len(before), len(after))
	}
}
