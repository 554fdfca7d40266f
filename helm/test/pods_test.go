package test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

const name = release + "-catchment"

// node returns the name of a node's pod.
func node(i int) string { return fmt.Sprint(name, "-node-", i) }

// keepWriting moves points and checks answers against brute force until it is stopped. Any error fails the test.
func keepWriting(t *testing.T, c *client.Client) (checked *atomic.Int64, stop func()) {
	r := rand.New(rand.NewPCG(1, 1))
	checked = new(atomic.Int64)
	place := func() []float64 { return []float64{r.Float64()*360 - 180, r.Float64()*180 - 90} }
	schema := client.Schema{Name: "c", Metric: client.Geo, MinShards: 4}
	for range 100 {
		schema.Sample = append(schema.Sample, place())
	}
	collection, err := c.Create(t.Context(), schema)
	check(t, err)
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	truth := oracle.New(geo)
	ctx := t.Context()
	round := func() error {
		points := make([]client.Point, 5)
		for i := range points {
			points[i] = client.Point{ID: fmt.Sprint(r.IntN(300)), At: place()}
			truth.Places[points[i].ID] = points[i].At
		}
		if err := collection.Put(ctx, points...); err != nil {
			return err
		}
		q := spatial.Query{At: place(), K: []int{3, 300}[r.IntN(2)]}
		runQuery := collection.Nearest
		want := truth.Nearest(q)
		if q.K == 3 {
			runQuery = collection.Reverse
			want = truth.Reverse(q)
		}
		answer, err := runQuery(ctx, client.Query{At: q.At, K: q.K})
		matches := func(h client.Hit, id string) bool { return h.ID == id && slices.Equal(h.At, truth.Places[id]) }
		if err == nil && !slices.EqualFunc(answer.Hits, want, matches) {
			err = fmt.Errorf("%+v gives %v, not %v", q, answer.Hits, want)
		}
		return err
	}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	// Stopping lets the round in progress finish, so that no write is left in doubt.
	wanted, cancel := context.WithCancel(ctx)
	running.Go(func() {
		for ; syncx.Sleep(wanted, 20*time.Millisecond); checked.Add(1) {
			if err := round(); err != nil && ctx.Err() == nil {
				t.Errorf("the client: %v", err)
				return
			}
		}
	})
	return checked, func() {
		cancel()
		running.Wait()
	}
}

func TestRenderedPodsSurviveWhatKubernetesDoes(t *testing.T) {
	k := newKubelet(t)
	scale := func(nodes int) chart {
		return render(t, "--set", fmt.Sprintf("image.repository=%s,image.tag=test,nodes.replicas=%d", k.name, nodes),
			"--set", "backups.schedule=@daily,backups.keep=1")
	}
	k.chart = scale(3)
	nodePod := all[apps.StatefulSet](k.chart)[0].Spec.Template
	coordPod := all[apps.Deployment](k.chart)[0].Spec.Template
	coldStart := func() {
		k.start(coordPod, "coord-a", "coord-b")
		k.start(nodePod, node(0), node(1), node(2))
		k.awaitReady()
	}
	coldStart()

	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: name + "." + namespace + ".svc"}
	config.RootCAs.AppendCertsFromPEM(k.secret(name, "ca.crt"))
	services := all[core.Service](k.chart)
	service := services[slices.IndexFunc(services, func(s *core.Service) bool { return s.Name == name })]
	c, err := client.New([]string{k.forward(service, "grpc")}, client.WithTLS(config),
		client.WithToken(string(k.secret(name, "admin.token"))), client.WithRetryFor(2*time.Minute))
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	checked, stopWriting := keepWriting(t, c)
	awaitService := func(when string) {
		t.Helper()
		before := checked.Load()
		k.until("the client is served "+when, func() bool { return checked.Load() > before+20 || t.Failed() })
		if t.Failed() {
			t.FailNow()
		}
		t.Logf("%s: served", when)
	}
	awaitHealthy := func(nodes int, when string) {
		t.Helper()
		k.awaitReady()
		k.until("the cluster is healthy "+when, func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			defer cancel()
			s, _ := c.Status(ctx)
			nodeUnready := slices.ContainsFunc(s.GetNodes(), func(n *api.NodeStatus) bool {
				return n.GetState() != "ready" || n.GetReplicas() < 3
			})
			groupDegraded := slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool {
				return g.GetMissingReplicas() > 0 || g.GetLeader() == ""
			})
			quiet := len(s.GetWork()) == 0 && len(s.GetProblems()) == 0
			return len(s.GetNodes()) == nodes && quiet && !nodeUnready && !groupDegraded
		})
		awaitService(when)
	}
	awaitHealthy(3, "after a cold start")
	test := all[core.Pod](k.chart)[0]
	out := k.finish(core.PodTemplateSpec{ObjectMeta: test.ObjectMeta, Spec: test.Spec})
	if strings.Count(out, "ready") != 3 {
		t.Errorf("helm test says %s", out)
	}

	backupPod := all[batch.CronJob](k.chart)[0].Spec.JobTemplate.Spec.Template
	k.finish(backupPod)
	k.finish(backupPod)
	if files, _ := filepath.Glob(filepath.Join(k.folder, name+"-backups", "*")); len(files) != 1 {
		t.Errorf("two scheduled backups that keep one have left %v", files)
	}

	k.kill("coord-a", "coord-b", node(0), node(1), node(2))
	coldStart()
	awaitHealthy(3, "with every pod at a new address")

	for i := 2; i >= 0; i-- {
		k.stop(node(i))
		k.start(nodePod, node(i))
		k.awaitReady()
	}
	for old, fresh := range map[string]string{"coord-a": "coord-c", "coord-b": "coord-d"} {
		k.start(coordPod, fresh)
		k.awaitReady()
		k.stop(old)
	}
	awaitHealthy(3, "after a rolling restart")

	must(t, "docker", "network", "disconnect", k.name, k.container(node(0)))
	awaitService("during a partition")
	must(t, "docker", "network", "connect",
		"--ip", k.pods[node(0)].ip, "--alias", k.names(k.pods[node(0)])[0], k.name, k.container(node(0)))
	awaitHealthy(3, "after a partition")

	k.kill(node(1))
	out, err = k.try(hooks(k.chart, "pre-upgrade")[1].Spec.Template)
	if err == nil || !strings.Contains(out, "down") {
		t.Errorf("with a node down, the check before an upgrade says %s", out)
	}
	must(t, "docker", "volume", "rm", k.container("data-"+node(1)))
	k.start(nodePod, node(1))
	awaitHealthy(3, "after a volume was wiped")

	// The second time, a pod returns with the volume of a node that was decommissioned.
	for _, added := range [][]string{{node(3), node(4)}, {node(3)}} {
		k.start(all[apps.StatefulSet](scale(3 + len(added)))[0].Spec.Template, added...)
		awaitHealthy(3+len(added), "with more nodes")
		k.finish(hooks(k.chart, "pre-rollback")[0].Spec.Template)
		for _, one := range added {
			k.stop(one)
		}
		awaitHealthy(3, "with three nodes again")
	}

	stopWriting()
	recoverFromOneVolume(t, k, c)
}
