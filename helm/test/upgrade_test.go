package test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// mockCluster starts a mock of the API server, which has the Secret and the StatefulSet of a chart, if that has any.
// It returns the flags with which a render looks things up there.
func mockCluster(t *testing.T, running chart) []string {
	paths := map[string]any{
		"/version": map[string]string{"major": "1", "minor": "35", "gitVersion": "v1.35.0"},
		"/api":     meta.APIVersions{Versions: []string{"v1"}},
	}
	emptyList := core.SecretList{TypeMeta: meta.TypeMeta{APIVersion: "v1", Kind: "SecretList"}}
	paths["/api/v1/namespaces/maps/secrets"] = emptyList
	for _, secret := range all[core.Secret](running) {
		paths["/api/v1/namespaces/maps/secrets/"+secret.Name] = secret
	}
	for _, set := range all[apps.StatefulSet](running) {
		paths["/apis/apps/v1/namespaces/maps/statefulsets/"+set.Name] = set
	}
	// Helm's discovery needs a list of the API groups, and of the resources in each.
	var groups meta.APIGroupList
	for name := range kinds {
		version, kind, _ := strings.Cut(name, " ")
		path := "/apis/" + version
		if version == "v1" {
			path = "/api/v1"
		}
		group, number, named := strings.Cut(version, "/")
		if paths[path] == nil {
			paths[path] = (&meta.APIResourceList{GroupVersion: version})
			if named {
				groups.Groups = append(
					groups.Groups,
					meta.APIGroup{
						Name:     group,
						Versions: []meta.GroupVersionForDiscovery{{GroupVersion: version, Version: number}},
					},
				)
			}
		}
		list := paths[path].(*meta.APIResourceList)
		list.APIResources = append(list.APIResources,
			meta.APIResource{Name: strings.ToLower(kind) + "s", Kind: kind, Namespaced: true})
	}
	paths["/apis"] = groups
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if paths[r.URL.Path] == nil {
			w.WriteHeader(http.StatusNotFound)
		}
		reply := cmp.Or(paths[r.URL.Path], any(meta.Status{Code: 404, Reason: meta.StatusReasonNotFound}))
		_ = json.NewEncoder(w).Encode(reply)
	}))
	t.Cleanup(server.Close)
	config := filepath.Join(t.TempDir(), "config")
	const kubeconfig = "{current-context: c, contexts: [{name: c, context: {cluster: c}}], " +
		"clusters: [{name: c, cluster: {server: %q}}]}"
	check(t, os.WriteFile(config, fmt.Appendf(nil, kubeconfig, server.URL), 0o600))
	return []string{"--dry-run=server", "--disable-openapi-validation", "--kubeconfig", config}
}

// hooks returns the jobs that Helm runs for an event, in the order in which it runs them.
func hooks(c chart, event string) []*batch.Job {
	jobs := slices.DeleteFunc(all[batch.Job](c), func(job *batch.Job) bool {
		return !slices.Contains(strings.Split(job.Annotations["helm.sh/hook"], ","), event)
	})
	weight := func(job *batch.Job) int {
		n, _ := strconv.Atoi(job.Annotations["helm.sh/hook-weight"])
		return n
	}
	slices.SortFunc(jobs, func(a, b *batch.Job) int {
		return cmp.Or(cmp.Compare(weight(a), weight(b)), cmp.Compare(a.Name, b.Name))
	})
	return jobs
}

// hookCommands returns the subcommand that each of an event's hooks runs.
func hookCommands(c chart, event string) string {
	var commands []string
	for _, job := range hooks(c, event) {
		commands = append(commands, job.Spec.Template.Spec.Containers[0].Args[0])
	}
	return strings.Join(commands, " ")
}

func TestAnUpgradeKeepsTheSecretsAndRunsItsHooks(t *testing.T) {
	installed := renderOnlyWith(t, append(mockCluster(t, chart{}), "--set", "nodes.replicas=5")...)
	upgrade := append(mockCluster(t, installed), "--is-upgrade", "--set")
	for values, want := range map[string]string{
		"nodes.replicas=3":                          "shrink status",
		"nodes.replicas=5":                          "status",
		"nodes.replicas=6":                          "status",
		"nodes.replicas=5,checkBeforeUpgrade=false": "",
	} {
		next := renderOnlyWith(t, append(slices.Clip(upgrade), values)...)
		if !maps.EqualFunc(all[core.Secret](next)[0].Data, all[core.Secret](installed)[0].Data, bytes.Equal) {
			t.Errorf("with %s, the secrets change", values)
		}
		if got := hookCommands(next, "pre-upgrade"); got != want {
			t.Errorf("with %s, an upgrade runs %q, not %q", values, got, want)
		}
		// The cluster may have grown by the time that a rollback returns to this revision.
		if got := hookCommands(next, "pre-rollback"); got != "shrink status" {
			t.Errorf("with %s, a rollback runs %q", values, got)
		}
	}
}

// With --reuse-values, an upgrade from the first release's chart has none of the values that were added since.
func TestAnUpgradeNeedsNoNewValues(t *testing.T) {
	c := render(t, "--set", "backups=null,recovery=null,checkBeforeUpgrade=null")
	if got := hookCommands(c, "pre-upgrade"); got != "shrink status" {
		t.Errorf("an upgrade runs %q", got)
	}
}

func TestARenderWithoutAClusterMakesNoSecretsUnasked(t *testing.T) {
	_, err := run(t, helm, "template", release, "..")
	if err == nil || !strings.Contains(err.Error(), "secrets.existing") {
		t.Errorf("the render gave %v", err)
	}
	own := []string{"--set", "secrets.existing=mine"}
	first := renderOnlyWith(t, own...)
	if second := renderOnlyWith(t, own...); first.text != second.text {
		t.Error("two renders with an existing Secret differ")
	}
}

func TestBootstrapNeedsAMajorityOfTheNodes(t *testing.T) {
	for nodes, want := range map[int]string{1: "1", 2: "2", 3: "3", 5: "3", 6: "4", 7: "4", 12: "7"} {
		set := all[apps.StatefulSet](render(t, "--set", fmt.Sprint("nodes.replicas=", nodes)))[0]
		if !slices.Contains(set.Spec.Template.Spec.Containers[0].Env,
			core.EnvVar{Name: "CATCHMENT_BOOTSTRAP_EXPECT", Value: want}) {
			t.Errorf("%d nodes do not expect %s", nodes, want)
		}
	}
}
