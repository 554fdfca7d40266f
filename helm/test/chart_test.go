// Package test tries the chart as closely as it can be without Kubernetes. It needs helm and
// Docker, and is a module of its own to keep Kubernetes' types out of Catchment's.
package test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	strict "sigs.k8s.io/json"
	"sigs.k8s.io/yaml"

	"github.com/catchment/catchment/internal/testkit/devtest"
)

const release, namespace = "db", "maps"

var check = devtest.Check

// run runs a program, and returns its standard output.
func run(t *testing.T, program string, args ...string) (string, error) {
	var out, stderr bytes.Buffer
	command := exec.Command(program, args...)
	command.Stdout = &out
	command.Stderr = &stderr
	// With no file of its own, helm would look for a cluster wherever the environment says.
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "KUBECONFIG="+os.DevNull)
	t.Helper()
	if err := command.Run(); err != nil {
		return out.String(), fmt.Errorf("%s %v: %s%s", program, args, &out, &stderr)
	}
	return out.String(), nil
}

// must is run for a program that has to succeed.
func must(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := run(t, program, args...)
	check(t, err)
	return out
}

var helm = cmp.Or(os.Getenv("HELM"), "helm")

// custom is an object of the Prometheus Operator, which has no type in k8s.io/api.
type custom struct {
	meta.TypeMeta   `json:",inline"`
	meta.ObjectMeta `json:"metadata"`
	Spec            map[string]any `json:"spec"`
}

// kinds has a constructor for each kind of object that the chart may render.
var kinds = map[string]func() any{
	"v1 Service":                              func() any { return new(core.Service) },
	"v1 Secret":                               func() any { return new(core.Secret) },
	"v1 ConfigMap":                            func() any { return new(core.ConfigMap) },
	"v1 Pod":                                  func() any { return new(core.Pod) },
	"apps/v1 StatefulSet":                     func() any { return new(apps.StatefulSet) },
	"apps/v1 Deployment":                      func() any { return new(apps.Deployment) },
	"batch/v1 Job":                            func() any { return new(batch.Job) },
	"batch/v1 CronJob":                        func() any { return new(batch.CronJob) },
	"v1 PersistentVolumeClaim":                func() any { return new(core.PersistentVolumeClaim) },
	"policy/v1 PodDisruptionBudget":           func() any { return new(policy.PodDisruptionBudget) },
	"autoscaling/v2 HorizontalPodAutoscaler":  func() any { return new(autoscaling.HorizontalPodAutoscaler) },
	"networking.k8s.io/v1 NetworkPolicy":      func() any { return new(networking.NetworkPolicy) },
	"monitoring.coreos.com/v1 ServiceMonitor": func() any { return new(custom) },
	"monitoring.coreos.com/v1 PrometheusRule": func() any { return new(custom) },
}

// chart is the objects that were rendered, and their text.
type chart struct {
	objects []any
	text    string
}

// render renders the chart with no cluster.
func render(t *testing.T, flags ...string) chart {
	t.Helper()
	return renderOnlyWith(t, append([]string{"--set-json", "secrets.generateOffline=true"}, flags...)...)
}

// renderOnlyWith decodes strictly: a key that is unknown, repeated or in the wrong case is an error.
func renderOnlyWith(t *testing.T, flags ...string) (c chart) {
	t.Helper()
	c.text = must(t, helm, append([]string{"template", release, "..", "--namespace", namespace}, flags...)...)
	for document := range strings.SplitSeq("\n"+c.text, "\n---") {
		data, err := yaml.YAMLToJSONStrict([]byte(document))
		var kind meta.TypeMeta
		check(t, err)
		check(t, json.Unmarshal(data, &kind))
		if string(data) == "null" {
			continue
		}
		object := kinds[kind.APIVersion+" "+kind.Kind]()
		if violations, err := strict.UnmarshalStrict(data, object); err != nil || len(violations) > 0 {
			t.Fatalf("%v %v in\n%s", err, violations, document)
		}
		c.objects = append(c.objects, object)
	}
	return c
}

// all returns the rendered objects of one type.
func all[T any](c chart) (found []*T) {
	for _, object := range c.objects {
		if one, ok := object.(*T); ok {
			found = append(found, one)
		}
	}
	return found
}

func TestEachOptionRendersToKubernetesTypes(t *testing.T) {
	plain := render(t).text
	together := []string{}
	for option, wantText := range map[string]string{
		`image={"repository":"example.test/c","tag":"7",` +
			`"pullPolicy":"Never","pullSecrets":["pull"]}`: `example.test/c:7`,
		`nodes.replicas=5`: "db-catchment-node-4",
		`nodes.storage={"size":"1Ti","class":"fast"}`:                 `storageClassName: "fast"`,
		`nodes.env={"CATCHMENT_HEAL_AFTER":"1h","A":"x: \"y\"\n- z"}`: `value: "1h"`,
		`nodes.nodeSelector={"disk":"ssd"}`:                           `"disk":"ssd"`,
		`nodes.goMemoryLimit="9GiB"`:                                  "9GiB",
		`coordinators.tolerations=[{"key":"k","operator":"Exists"}]`:  `"operator":"Exists"`,
		`coordinators.resources={"limits":{"cpu":3}}`:                 `"cpu":3`,
		`coordinators.autoscaling={"enabled":true}`:                   "HorizontalPodAutoscaler",
		`spread={"hosts":"DoNotSchedule","zones":"DoNotSchedule"}`:    "DoNotSchedule",
		`service={"type":"LoadBalancer","annotations":{"a":"b"}}`:     "LoadBalancer",
		`secrets.existing="mine"`:                                     `name: "mine"`,
		`secrets.clientTLS="issued"`:                                  `name: "issued"`,
		`backups.schedule="0 3 * * *"`:                                "PersistentVolumeClaim",
		`backups={"schedule":"@daily","existingClaim":"safe"}`:        "claimName: safe",
		`insecure=true`: "CATCHMENT_INSECURE",
		`networkPolicy={"enabled":true,"clients":[{"podSelector":{}}],` +
			`"scrapers":[{"namespaceSelector":{}}]}`: "namespaceSelector",
		`monitoring.serviceMonitor=true`:                      "ServiceMonitor",
		`monitoring.dashboard=true`:                           "grafana_dashboard",
		`monitoring={"alerts":true,"labels":{"team":"maps"}}`: `namespace="maps",job=~"db-catchment(-nodes)?"`,
	} {
		must(t, helm, "lint", "--strict", "..", "--set-json", option)
		together = append(together, "--set-json", option)
		if !strings.Contains(render(t, "--set-json", option).text, wantText) || strings.Contains(plain, wantText) {
			t.Errorf("%s does not add %s", option, wantText)
		}
	}
	must(t, helm, "lint", "--strict", "..")
	render(t, together...)
	for _, wrong := range []string{"nodes.replicas=0", "node.replicas=5", "spread.hosts=Sometimes"} {
		if _, err := run(t, helm, "template", release, "..", "--set", "insecure=true,"+wrong); err == nil {
			t.Errorf("%s was accepted", wrong)
		}
	}
}
