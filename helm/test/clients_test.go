package test

import (
	"fmt"
	"maps"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
)

// clientFlags returns, for each port of the clients' Service, the variable that makes a pod listen behind it.
// It also checks that the network policy lets clients reach exactly those ports.
func clientFlags(t *testing.T, c chart, pod core.PodTemplateSpec) map[int32]string {
	container := pod.Spec.Containers[0]
	listensOn := map[string]string{}
	for _, port := range container.Ports {
		for _, variable := range container.Env {
			if variable.Value == fmt.Sprint(":", port.ContainerPort) {
				listensOn[port.Name] = variable.Name
			}
		}
	}
	flags := map[int32]string{}
	targets := map[string]bool{}
	for _, service := range all[core.Service](c) {
		if service.Name == release+"-catchment" && maps.Equal(service.Spec.Selector, pod.Labels) {
			for _, port := range service.Spec.Ports {
				flags[port.Port] = listensOn[port.TargetPort.String()]
				targets[port.TargetPort.String()] = true
			}
		}
	}
	opened := map[string]bool{}
	for _, rules := range all[networking.NetworkPolicy](c) {
		if maps.Equal(rules.Spec.PodSelector.MatchLabels, pod.Labels) {
			for _, port := range rules.Spec.Ingress[1].Ports {
				opened[port.Port.String()] = true
			}
		}
	}
	if !maps.Equal(opened, targets) {
		t.Errorf("clients may reach %v, and the Service sends them to %v", opened, targets)
	}
	return flags
}

func TestCoordinatorsServeRedisClients(t *testing.T) {
	c := render(t, "--set", "resp.enabled=true,networkPolicy.enabled=true")
	want := map[int32]string{7700: "CATCHMENT_LISTEN", 7701: "CATCHMENT_HTTP", 6379: "CATCHMENT_RESP"}
	if got := clientFlags(t, c, all[apps.Deployment](c)[0].Spec.Template); !maps.Equal(got, want) {
		t.Errorf("the Service leads to %v", got)
	}
	for _, variable := range all[apps.StatefulSet](c)[0].Spec.Template.Spec.Containers[0].Env {
		if variable.Name == "CATCHMENT_RESP" {
			t.Error("the nodes serve clients too")
		}
	}
}

func TestNodesServeClientsWithNoCoordinators(t *testing.T) {
	c := render(t, "--set", "nodes.serveClients=true,resp.enabled=true,networkPolicy.enabled=true")
	pod := all[apps.StatefulSet](c)[0].Spec.Template
	want := map[int32]string{7700: "CATCHMENT_CLIENT_LISTEN", 7701: "CATCHMENT_CLIENT_HTTP", 6379: "CATCHMENT_RESP"}
	if got := clientFlags(t, c, pod); !maps.Equal(got, want) {
		t.Errorf("the Service leads to %v", got)
	}
	if len(all[apps.Deployment](c)) != 0 || len(all[policy.PodDisruptionBudget](c)) != 1 {
		t.Errorf("there are objects for coordinators in\n%s", c.text)
	}
	// A rollout must wait until it is safe to stop another node, which only the node's own port says.
	container := pod.Spec.Containers[0]
	if port := container.ReadinessProbe.HTTPGet.Port.String(); port != "http" || container.Lifecycle == nil {
		t.Errorf("readiness is probed on %s, and the lifecycle is %v", port, container.Lifecycle)
	}
}
