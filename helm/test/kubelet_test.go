package test

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"maps"
	mathrand "math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	core "k8s.io/api/core/v1"

	"github.com/catchment/catchment/internal/syncx"
)

// kubelet runs rendered pods as containers, on a network of its own that has no route to the outside.
type kubelet struct {
	t                           *testing.T
	name, image, subnet, folder string
	chart                       chart // its Secrets and Services

	mu     sync.Mutex
	pods   map[string]*pod
	lastIP int
}

type pod struct {
	name, ip string
	core.PodTemplateSpec
	terminating bool
}

func newKubelet(t *testing.T) *kubelet {
	k := &kubelet{
		t:      t,
		name:   "catchment-test-" + strings.ToLower(rand.Text()[:8]),
		folder: t.TempDir(),
		pods:   map[string]*pod{},
		lastIP: 1,
	}
	k.image = k.name + ":test"
	context := filepath.Join(k.folder, "context")
	// These are the steps of `make image`, which pulls nothing.
	must(t, "go", "build", "-o", context+"/", "github.com/catchment/catchment/cmd/...")
	must(t, "cp", "../../packaging/.keep", context)
	must(t, "docker", "build", "--tag", k.image, "--file", prebuiltDockerfile, context)
	t.Cleanup(func() { _, _ = run(t, "docker", "rmi", k.image) })
	var err error
	for range 5 { // Docker refuses a subnet that is in use
		k.subnet = fmt.Sprintf("10.%d.%d", 200+mathrand.IntN(50), mathrand.IntN(250))
		_, err = run(t, "docker", "network", "create", "--internal", "--subnet", k.subnet+".0/24", k.name)
		if err == nil {
			break
		}
	}
	check(t, err)
	t.Cleanup(func() {
		for name := range k.pods {
			if t.Failed() {
				log, _ := run(t, "sh", "-c", "docker logs --tail 30 "+k.container(name)+" 2>&1")
				t.Logf("%s:\n%s", name, log)
			}
			k.kill(name)
		}
		_, _ = run(t, "docker", "network", "rm", k.name)
		volumes := must(t, "docker", "volume", "ls", "--quiet", "--filter", "name="+k.name)
		for volume := range strings.FieldsSeq(volumes) {
			must(t, "docker", "volume", "rm", volume)
		}
	})
	return k
}

func (k *kubelet) container(pod string) string { return k.name + "-" + pod }

func (k *kubelet) secret(name, key string) []byte {
	for _, s := range all[core.Secret](k.chart) {
		if s.Name == name && s.Data[key] != nil {
			return s.Data[key]
		}
	}
	k.t.Fatalf("there is no key %s in a Secret %s", key, name)
	return nil
}

// names returns the DNS names that Kubernetes would give a pod. Docker's DNS differs in that it
// lists a pod before the pod is ready.
func (k *kubelet) names(p *pod) (flags []string) {
	for _, s := range all[core.Service](k.chart) {
		if selects(s, p) {
			flags = append(flags, s.Name+"."+s.Namespace+".svc")
		}
	}
	return flags
}

func selects(s *core.Service, p *pod) bool {
	for key, value := range s.Spec.Selector {
		if p.Labels[key] != value {
			return false
		}
	}
	return true
}

// flags returns the arguments of `docker run` for a pod. The pod gets an address that no pod has had.
func (k *kubelet) flags(name string, template core.PodTemplateSpec) (*pod, []string) {
	k.lastIP++
	p := &pod{name: name, ip: fmt.Sprint(k.subnet, ".", k.lastIP), PodTemplateSpec: template}
	c := template.Spec.Containers[0]
	security := template.Spec.SecurityContext
	flags := []string{
		"--name", k.container(name), "--hostname", name, "--network", k.name, "--ip", p.ip,
		"--user", fmt.Sprint(*security.RunAsUser, ":", *security.RunAsGroup),
		fmt.Sprint("--read-only=", *c.SecurityContext.ReadOnlyRootFilesystem),
		"--cap-drop", string(c.SecurityContext.Capabilities.Drop[0]),
	}
	for _, alias := range k.names(p) {
		flags = append(flags, "--network-alias", alias)
	}
	for _, e := range c.Env {
		if from := e.ValueFrom; from != nil && from.FieldRef != nil {
			e.Value = map[string]string{"metadata.name": name, "status.podIP": p.ip}[from.FieldRef.FieldPath]
		} else if from != nil {
			e.Value = string(k.secret(from.SecretKeyRef.Name, from.SecretKeyRef.Key))
		}
		flags = append(flags, "--env", e.Name+"="+e.Value)
	}
	for _, mount := range c.VolumeMounts {
		i := slices.IndexFunc(p.Spec.Volumes, func(v core.Volume) bool { return v.Name == mount.Name })
		switch {
		case i < 0: // a claim from the StatefulSet's template
			flags = append(flags, "--volume", k.container(mount.Name+"-"+name)+":"+mount.MountPath)
		case p.Spec.Volumes[i].PersistentVolumeClaim != nil:
			volume := k.claim(p.Spec.Volumes[i].PersistentVolumeClaim) + ":" + mount.MountPath
			if mount.ReadOnly {
				volume += ":ro"
			}
			flags = append(flags, "--volume", volume)
		case p.Spec.Volumes[i].EmptyDir != nil:
			flags = append(flags, "--tmpfs", mount.MountPath)
		default:
			flags = append(flags, "--volume", k.project(p.ip, p.Spec.Volumes[i].Projected)+":"+mount.MountPath+":ro")
		}
	}
	return p, slices.Concat(flags, []string{c.Image}, c.Command, c.Args)
}

// claim returns what stands in for a named claim. That of a node is the node's Docker volume.
// Any other is a folder to which any user may write, in place of fsGroup.
func (k *kubelet) claim(volume *core.PersistentVolumeClaimVolumeSource) string {
	if strings.HasPrefix(volume.ClaimName, "data-") {
		return k.container(volume.ClaimName)
	}
	folder := filepath.Join(k.folder, volume.ClaimName)
	check(k.t, os.MkdirAll(folder, 0o777))
	check(k.t, os.Chmod(folder, 0o777))
	return folder
}

// project writes the files of a projected volume to a new folder, and returns the folder's path.
func (k *kubelet) project(name string, volume *core.ProjectedVolumeSource) string {
	folder := filepath.Join(k.folder, name)
	check(k.t, os.Mkdir(folder, 0o755))
	for _, source := range volume.Sources {
		for _, item := range source.Secret.Items {
			check(k.t, os.WriteFile(filepath.Join(folder, item.Path), k.secret(source.Secret.Name, item.Key), 0o644))
		}
	}
	return folder
}

// start runs pods all at once. Each is started again if it exits.
func (k *kubelet) start(template core.PodTemplateSpec, names ...string) {
	var started sync.WaitGroup
	for _, name := range names {
		p, flags := k.flags(name, template)
		started.Go(func() {
			args := append([]string{"run", "--detach", "--restart", "on-failure"}, flags...)
			if _, err := run(k.t, "docker", args...); err != nil {
				k.t.Error(err)
			}
			k.mu.Lock()
			defer k.mu.Unlock()
			k.pods[name] = p
		})
	}
	started.Wait()
}

// finish runs a pod to its end, which must be a success.
func (k *kubelet) finish(template core.PodTemplateSpec) string {
	out, err := k.try(template)
	check(k.t, err)
	return out
}

// try runs a pod to its end.
func (k *kubelet) try(template core.PodTemplateSpec) (string, error) {
	_, flags := k.flags("tool", template)
	return run(k.t, "docker", append([]string{"run", "--rm"}, flags...)...)
}

func (k *kubelet) kill(names ...string) {
	args := []string{"rm", "--force"}
	k.mu.Lock()
	for _, name := range names {
		delete(k.pods, name)
		args = append(args, k.container(name))
	}
	k.mu.Unlock()
	must(k.t, "docker", args...)
}

// stop ends a pod as a deletion does. The pod must exit cleanly within its grace period.
func (k *kubelet) stop(name string) {
	k.mu.Lock()
	p := k.pods[name]
	p.terminating = true
	k.mu.Unlock()
	if hooks := p.Spec.Containers[0].Lifecycle; hooks != nil {
		syncx.Sleep(k.t.Context(), time.Duration(hooks.PreStop.Sleep.Seconds)*time.Second)
	}
	must(k.t, "docker", "stop", "--timeout", fmt.Sprint(*p.Spec.TerminationGracePeriodSeconds), k.container(name))
	if code := must(k.t, "docker", "inspect", "--format", "{{.State.ExitCode}}", k.container(name)); code != "0\n" {
		k.t.Errorf("%s ended with %s", name, code)
	}
	k.kill(name)
}

func (p *pod) address(port string) string {
	ports := p.Spec.Containers[0].Ports
	i := slices.IndexFunc(ports, func(one core.ContainerPort) bool { return one.Name == port })
	return fmt.Sprint(p.ip, ":", ports[i].ContainerPort)
}

// prober checks no certificate, like the probes of a real kubelet.
var prober = &http.Client{
	Timeout:   2 * time.Second,
	Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
}

func (p *pod) passes(probe *core.Probe) bool {
	get := probe.HTTPGet
	response, err := prober.Get(strings.ToLower(string(get.Scheme)) + "://" + p.address(get.Port.StrVal) + get.Path)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

func (p *pod) ready() bool {
	c := p.Spec.Containers[0]
	return p.passes(c.StartupProbe) && p.passes(c.LivenessProbe) && p.passes(c.ReadinessProbe)
}

func (k *kubelet) until(what string, done func() bool) {
	k.t.Helper()
	ctx, cancel := context.WithTimeout(k.t.Context(), 2*time.Minute)
	defer cancel()
	if err := syncx.Poll(ctx, 200*time.Millisecond, done); err != nil {
		k.t.Fatalf("gave up waiting until %s", what)
	}
}

func (k *kubelet) awaitReady() {
	k.t.Helper()
	for name, p := range maps.Clone(k.pods) {
		k.until(name+" is ready", p.ready)
	}
}

// forward stands in for a Service. It returns a local address that passes each connection to a ready pod.
func (k *kubelet) forward(s *core.Service, port string) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(k.t, err)
	k.t.Cleanup(func() { _ = l.Close() })
	proxy := func(from net.Conn) {
		defer from.Close()
		k.mu.Lock()
		endpoints := slices.DeleteFunc(slices.Collect(maps.Values(k.pods)), func(p *pod) bool {
			return p.terminating || !selects(s, p)
		})
		k.mu.Unlock()
		if i := slices.IndexFunc(endpoints, (*pod).ready); i >= 0 {
			if to, err := net.DialTimeout("tcp", endpoints[i].address(port), time.Second); err == nil {
				go func() {
					_, _ = io.Copy(to, from)
					_ = to.Close()
				}()
				_, _ = io.Copy(from, to)
			}
		}
	}
	go func() {
		for {
			from, err := l.Accept()
			if err != nil {
				return
			}
			go proxy(from)
		}
	}()
	return l.Addr().String()
}
