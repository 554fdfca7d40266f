package procs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
)

// tailBytes is how much of a log Tail returns.
const tailBytes = 2000

// seeds are the members that every member is told to join.
var seeds = []string{"n1", "n2", "n3", "c1"}

// Member is a node or a coordinator, running or not.
type Member struct {
	Name string
	// Listen, HTTP and Gossip are its addresses, which it keeps when it restarts.
	Listen, HTTP, Gossip string
	// ClientListen and ClientHTTP are where a node serves clients, if its cluster's NodesServeClients is set.
	ClientListen, ClientHTTP string
	// Data is a node's folder.
	Data string
	// Log is the file that has the output of all its starts.
	Log string
	// Programs, if set, is used in place of the cluster's. So members can run different releases.
	Programs string
	// Flags are added to its command.
	Flags []string

	cluster *Cluster
	process *os.Process
	ended   chan struct{} // closed once the process has ended and exit is set
	exit    error
}

// IsNode reports whether a name is a node's.
func IsNode(name string) bool { return strings.HasPrefix(name, "n") }

// Start starts the member's process, with more variables in its environment. It does not wait until that is ready.
func (m *Member) Start(environment ...string) error {
	var join []string
	for _, seed := range seeds {
		join = append(join, m.cluster.Member(seed).Gossip)
	}
	program := "coord"
	args := []string{
		"--name", m.Name, "--listen", m.Listen, "--http", m.HTTP, "--gossip", m.Gossip,
		"--join", strings.Join(join, ","),
	}
	if IsNode(m.Name) {
		program = "node"
		args = append(args, "--data", m.Data, "--bootstrap-expect", "3")
		args = append(args, m.cluster.NodeFlags...)
		if m.cluster.NodesServeClients {
			args = append(args, "--client-listen", m.ClientListen, "--client-http", m.ClientHTTP)
		}
	}
	args = append(args, m.Flags...)
	return m.Run(filepath.Join(cmp.Or(m.Programs, m.cluster.Programs), program), args, environment...)
}

// Run starts any program as the member's process.
func (m *Member) Run(program string, args []string, environment ...string) error {
	log, err := os.OpenFile(m.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command := exec.CommandContext(context.Background(), program, args...)
	command.Stdout = log
	command.Stderr = log
	command.Env = append(os.Environ(), environment...)
	command.SysProcAttr = dieWithParent()
	if err := command.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	m.process = command.Process
	m.ended = ended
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
		_ = m.process.Signal(signal) // it fails only if the process has just ended
	}
}

// Wait waits until the process has ended, and returns how it did.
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
	text, _ := os.ReadFile(m.Log) // a member that has never started has no log
	return string(text)
}

// Tail returns the end of Output.
func (m *Member) Tail() string {
	text := m.Output()
	return text[max(0, len(text)-tailBytes):]
}

// httpClient uses no proxy, and keeps no connection that a restart would break.
var httpClient = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// Request calls the member's HTTP port, and returns the body of the reply. Any status but 200 is an error.
func (m *Member) Request(ctx context.Context, method, path, body string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+m.HTTP+path, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	response, err := httpClient.Do(request)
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
