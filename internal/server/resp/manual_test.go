package resp_test

import (
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// example is a block of the manual in a language that the test can run, and what it prints.
var example = regexp.MustCompile("(?s)```(bash|python|js)\n(.*?)```\n\n```text\n(.*?)```")

// followManual runs the examples of the page on Redis's protocol.
func followManual(t *testing.T, address string) {
	page, err := os.ReadFile("../../../docs/redis.md")
	check(t, err)
	old := startRedis(t)
	old.script(`GEOADD stores 1 2 a 3 4 b => 2`)
	_, ourPort, _ := net.SplitHostPort(address)
	_, oldPort, _ := net.SplitHostPort(old.RemoteAddr().String())
	ports := strings.NewReplacer("6379", ourPort, "6380", oldPort)

	interpreters := map[string][2]string{"bash": {"bash", "-ec"}, "python": {debianPython, "-c"}, "js": {"node", "-e"}}
	examples := example.FindAllStringSubmatch(string(page), -1)
	if blocks := strings.Count(string(page), "```text"); len(examples) != blocks || blocks == 0 {
		t.Fatalf("the page has %d outputs, and %d examples were found", blocks, len(examples))
	}
	for _, e := range examples {
		interpreter := interpreters[e[1]]
		command := exec.CommandContext(t.Context(), program(t, interpreter[0]), interpreter[1], ports.Replace(e[2]))
		command.Env = append(os.Environ(), "NODE_PATH=/usr/share/nodejs") // where Debian puts node-redis
		if out, err := command.CombinedOutput(); err != nil || string(out) != e[3] {
			t.Errorf("%sprinted\n%s%v", e[2], out, err)
		}
	}
}
