// Package docs_test runs the commands of the manual.
package docs_test

import (
	"bufio"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/catchment/catchment/internal/testkit/devtest"
)

var (
	check = devtest.Check
	// example is a block of commands, and perhaps what they print.
	example = regexp.MustCompile("(?s)```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?")
	// server is a command that a reader leaves running, in a terminal of its own.
	server = regexp.MustCompile(`(?m)^catchment (demo --serve|dev)\b.*$`)
	link   = regexp.MustCompile(`\]\(([^):]+)\)`)
)

// reader is someone who types the examples into one folder.
type reader struct {
	*testing.T
	folder, http string
	env          []string
}

func newReader(t *testing.T, gopath string) *reader {
	for _, tool := range []string{"bash", "curl", "python3"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skip("the examples need", tool)
		}
	}
	var addresses []string
	for range 2 {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		defer l.Close()
		addresses = append(addresses, l.Addr().String())
	}
	clone, err := filepath.Abs("..")
	check(t, err)
	env := append(os.Environ(), "CLONE="+clone, "GOBIN="+gopath, "PATH="+gopath+":"+os.Getenv("PATH"),
		"CATCHMENT_LISTEN="+addresses[0], "CATCHMENT_ADDR="+addresses[0], "CATCHMENT_HTTP="+addresses[1])
	return &reader{T: t, folder: t.TempDir(), http: addresses[1], env: env}
}

func (r *reader) shell(script string) *exec.Cmd {
	const prelude = `go() { [ "$1" = test ] || command go -C "$CLONE" "$@"; }` + "\n" // or this test would run itself
	command := exec.Command("bash", "-e", "-c", prelude+strings.ReplaceAll(script, "localhost:7701", r.http))
	command.Dir, command.Env = r.folder, r.env
	return command
}

func (r *reader) serve(line string) {
	command := r.shell("exec " + line)
	out, err := command.StderrPipe()
	check(r.T, err)
	check(r.T, command.Start())
	r.Cleanup(func() {
		check(r.T, command.Process.Signal(syscall.SIGINT))
		check(r.T, command.Wait())
	})
	var said []string
	for lines := bufio.NewScanner(out); lines.Scan(); said = append(said, lines.Text()) {
		if strings.HasPrefix(lines.Text(), "Serving") {
			go func() { _, _ = io.Copy(io.Discard, out) }()
			return
		}
	}
	r.Fatalf("%s ended: %q", line, said)
}

func (r *reader) follow(page string) {
	text, err := os.ReadFile(page)
	check(r.T, err)
	examples := example.FindAllStringSubmatch(string(text), -1)
	if len(examples) == 0 {
		r.Errorf("%s has no examples", page)
	}
	for _, e := range examples {
		out, err := r.shell(server.ReplaceAllString(e[1], "")).CombinedOutput()
		if err != nil {
			r.Fatalf("%s:\n%s%v\n%s", page, e[1], err, out)
		}
		rest := string(out)
		for line := range strings.Lines(e[2]) {
			var found bool
			if _, rest, found = strings.Cut(rest, strings.TrimSpace(line)); !found {
				r.Errorf("%s:\n%sprints no %q in\n%s", page, e[1], line, out)
				break
			}
		}
		if line := server.FindString(e[1]); line != "" {
			r.serve(line)
		}
	}
}

func TestTheExamplesRun(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the programs")
	}
	programs := t.TempDir()
	t.Run("README", func(t *testing.T) { newReader(t, programs).follow("../README.md") })
	t.Run("tutorial", func(t *testing.T) {
		r := newReader(t, programs)
		pages := []string{"tutorial.md", "siting.md", "queries.md", "motion.md", "watches.md", "dispatch.md", "api.md"}
		for _, page := range pages {
			r.follow(page)
		}
	})
}

func TestLinksLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("*.md")
	check(t, err)
	for _, page := range append(pages, "../README.md") {
		text, err := os.ReadFile(page)
		check(t, err)
		for _, l := range link.FindAllStringSubmatch(string(text), -1) {
			file, heading, _ := strings.Cut(l[1], "#")
			path := page
			if file != "" {
				path = filepath.Join(filepath.Dir(page), file)
			}
			if _, err := os.Stat(path); err != nil || heading != "" && !hasHeading(t, path, heading) {
				t.Errorf("%s links to %s, which is not there", page, l[1])
			}
		}
	}
}

// hasHeading reports whether a page has a heading that GitHub gives this anchor.
func hasHeading(t *testing.T, page, anchor string) bool {
	text, err := os.ReadFile(page)
	check(t, err)
	punctuation := regexp.MustCompile(`[^\w\- ]`)
	for line := range strings.Lines(string(text)) {
		if !strings.HasPrefix(line, "#") {
			continue
		}
		title := strings.TrimSpace(strings.TrimLeft(line, "#"))
		title = punctuation.ReplaceAllString(strings.ToLower(title), "")
		if strings.ReplaceAll(title, " ", "-") == anchor {
			return true
		}
	}
	return false
}
