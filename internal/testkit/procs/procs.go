// Package procs runs a cluster as real processes on loopback, for the chaos
// harness, the benchmarks and tests.
package procs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// Build compiles programs of this module into a folder.
func Build(ctx context.Context, folder string, programs []string, flags ...string) error {
	args := append([]string{"build", "-buildvcs=false", "-o", folder + string(filepath.Separator)}, flags...)
	for _, program := range programs {
		args = append(args, "github.com/catchment/catchment/cmd/"+program)
	}
	if out, err := exec.CommandContext(ctx, "go", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	return nil
}

// Cluster is a set of processes. Nodes are named n1, n2 and so on, and coordinators c1, c2.
type Cluster struct {
	Programs, Folder string
	// NodeFlags are added to each node's command.
	NodeFlags []string

	mu      sync.Mutex
	members map[string]*Member
	claims  []io.Closer
}

// Member is a node or a coordinator, running or not.
type Member struct {
	Name, Listen, HTTP, Gossip string
	// Data is a node's folder, and Log the file of its output.
	Data, Log string

	cluster *Cluster
	process *os.Process
	ended   chan struct{}
	exit    error
}

// Ports claims n ports in a row until the cluster is closed. They lie below those
// that the system hands out, so a member that is down finds its own still free.
func (c *Cluster) Ports(n int) (addresses []string) {
	const block = 4
	for len(addresses) < n {
		first := 10000 + block*rand.IntN(5000)
		var held []io.Closer
		for port := first; port < first+block; port++ {
			if l, err := new(net.ListenConfig).Listen(context.Background(), "tcp", fmt.Sprint("127.0.0.1:", port)); err == nil && len(held) == port-first {
				held = append(held, l)
			} else if err == nil {
				_ = l.Close()
			} else {
				break
			}
		}
		for i, l := range held {
			if i == 0 && len(held) == block {
				c.claims = append(c.claims, l) // it keeps other clusters off the block
				continue
			}
			if _ = l.Close(); len(held) == block {
				addresses = append(addresses, fmt.Sprint("127.0.0.1:", first+i))
			}
		}
	}
	return addresses[:n]
}

// Member returns the member of a name, giving it ports if it has none.
func (c *Cluster) Member(name string) *Member {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.members == nil {
		c.members = map[string]*Member{}
	}
	if c.members[name] == nil {
		ports := c.Ports(3)
		c.members[name] = &Member{
			Name: name, Listen: ports[0], HTTP: ports[1], Gossip: ports[2], cluster: c,
			Data: filepath.Join(c.Folder, name), Log: filepath.Join(c.Folder, name+".log"),
		}
	}
	return c.members[name]
}

// Start starts some members, and waits until they are ready.
func (c *Cluster) Start(ctx context.Context, names ...string) error {
	for _, name := range names {
		if err := c.Member(name).Start(); err != nil {
			return err
		}
	}
	return c.Await(ctx, names...)
}

// Await waits until some members are ready.
func (c *Cluster) Await(ctx context.Context, names ...string) error {
	for _, name := range names {
		m := c.Member(name)
		var last error
		_ = syncx.Poll(ctx, 20*time.Millisecond, func() bool {
			_, last = m.Request(ctx, http.MethodGet, "/readyz", "")
			return last == nil || !m.Running()
		})
		if last != nil {
			return fmt.Errorf("%s is not ready: %w\n%s", name, last, m.Tail())
		}
	}
	return nil
}

// Close kills every member.
func (c *Cluster) Close() {
	for _, m := range c.members {
		m.Kill()
	}
	for _, claim := range c.claims {
		_ = claim.Close()
	}
}

// IsNode reports whether a name is a node's.
func IsNode(name string) bool { return strings.HasPrefix(name, "n") }

// Start starts the member's process, with more variables in its environment.
func (m *Member) Start(environment ...string) error {
	c, program := m.cluster, "coord"
	join := []string{c.Member("n1").Gossip, c.Member("n2").Gossip, c.Member("n3").Gossip, c.Member("c1").Gossip}
	args := []string{"--name", m.Name, "--listen", m.Listen, "--http", m.HTTP, "--gossip", m.Gossip, "--join", strings.Join(join, ",")}
	if IsNode(m.Name) {
		program, args = "node", append(append(args, "--data", m.Data, "--bootstrap-expect", "3"), c.NodeFlags...)
	}
	return m.Run(filepath.Join(c.Programs, program), args, environment...)
}

// Run starts any program as the member's process.
func (m *Member) Run(program string, args []string, environment ...string) error {
	log, err := os.OpenFile(m.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command := exec.CommandContext(context.Background(), program, args...)
	command.Stdout, command.Stderr, command.Env, command.SysProcAttr = log, log, append(os.Environ(), environment...), dieWithParent()
	if err := command.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	m.process, m.ended = command.Process, ended
	go func() {
		m.exit = command.Wait()
		close(ended)
	}()
	return nil
}

// Running reports whether the member has a process that has not ended.
func (m *Member) Running() bool {
	select {
	case <-m.ended:
		return false
	default:
		return m.process != nil
	}
}

// PID returns the id of the member's process.
func (m *Member) PID() int { return m.process.Pid }

// Signal sends a signal, if the member is running.
func (m *Member) Signal(signal syscall.Signal) {
	if m.Running() {
		_ = m.process.Signal(signal)
	}
}

// Wait returns how the process ended, once it has.
func (m *Member) Wait() error {
	if m.process == nil {
		return nil
	}
	<-m.ended
	return m.exit
}

// Kill ends the process with SIGKILL, and waits for that.
func (m *Member) Kill() {
	m.Signal(syscall.SIGKILL)
	_ = m.Wait()
}

// Output returns all that the member has logged.
func (m *Member) Output() string {
	text, _ := os.ReadFile(m.Log)
	return string(text)
}

// Tail returns the end of Output.
func (m *Member) Tail() string {
	text := m.Output()
	return text[max(0, len(text)-2000):]
}

var direct = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// Request calls the member's HTTP port, and returns the body. Any status but 200 is an error.
func (m *Member) Request(ctx context.Context, method, path, body string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+m.HTTP+path, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	response, err := direct.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = errors.Join(err, fmt.Errorf("%s: %s", response.Status, reply))
	}
	return string(reply), err
}
