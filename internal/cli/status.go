package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/catchment/catchment/api"
)

func statusCommand() *cobra.Command {
	command := &cobra.Command{Use: "status", Short: "Show problems, nodes, shards, leaders and work in progress"}
	format := addChoice(command, "output", "o", "the format", "table", "json")
	check := command.Flags().Bool("check", false,
		"fail unless every node is ready, every group has a leader and all its replicas, and no member has a problem")
	return connected(command, func(c call) error {
		s, err := c.client.Status(c.Context())
		if err != nil {
			return err
		}
		if format.value == "json" {
			if err := printStatusJSON(c.OutOrStdout(), s); err != nil {
				return err
			}
		} else {
			printStatus(c.OutOrStdout(), s)
		}
		if *check && !isHealthy(s) {
			return errors.New("the cluster is not whole")
		}
		return nil
	})
}

func isHealthy(s *api.StatusResponse) bool {
	for _, node := range s.GetNodes() {
		if node.GetState() != "ready" {
			return false
		}
	}
	for _, group := range s.GetGroups() {
		if group.GetLeader() == "" || group.GetMissingReplicas() > 0 {
			return false
		}
	}
	return s.GetWarning() == "" && len(s.GetProblems()) == 0
}

func printStatusJSON(w io.Writer, s *api.StatusResponse) error {
	data, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(s)
	if err != nil {
		return err
	}
	// protojson varies its spacing on purpose, so printJSON lays the text out again.
	return printJSON(w, json.RawMessage(data))
}

func printStatus(w io.Writer, s *api.StatusResponse) {
	fmt.Fprintf(w, "cluster %s at version %d\n", s.GetCluster(), s.GetVersion())
	if s.GetWarning() != "" {
		fmt.Fprintln(w, "warning:", s.GetWarning())
	}
	for _, p := range s.GetProblems() {
		since := time.Unix(p.GetSince(), 0).UTC().Format(time.RFC3339)
		fmt.Fprintf(w, "problem: %s on %s since %s: %s\n", p.GetKind(), p.GetMember(), since, p.GetMessage())
	}

	fmt.Fprintln(w)
	nodeTable(s.GetNodes()).print(w, "")
	fmt.Fprintln(w)
	groupTable(s.GetGroups()).print(w, "")
	printClusterVersion(w, s)

	notes := slices.Concat(replicaErrors(s.GetGroups()), s.GetWork())
	if len(notes) > 0 {
		fmt.Fprintf(w, "\n%s\n", strings.Join(notes, "\n"))
	}
}

func nodeTable(nodes []*api.NodeStatus) *table {
	t := newTable("NODE", "STATE", "ZONE", "ADDRESS", ">REPLICAS", ">LEADS", ">DISK FREE", "ID")
	for _, n := range nodes {
		state := n.GetState()
		if n.GetDraining() {
			state += ", draining"
		}
		if n.GetDiskFull() {
			state += ", disk full"
		}
		free := humanize.IBytes(uint64(n.GetFreeBytes()))
		if n.GetState() == "down" {
			free = "-"
		}
		zone := cmp.Or(n.GetZone(), "-")
		t.add(n.GetName(), state, zone, n.GetAddress(), n.GetReplicas(), n.GetLeaders(), free, n.GetId())
	}
	return t
}

func groupTable(groups []*api.GroupStatus) *table {
	t := newTable(">GROUP", "KIND", "COLLECTION", ">POINTS HELD", "LEADER", ">LAG", ">MISSING", "REPLICAS")
	for _, g := range groups {
		var replicas []string
		var maxLag int64
		for _, r := range g.GetReplicas() {
			maxLag = max(maxLag, r.GetLag())
			// Only an unusual state is shown.
			name := r.GetNode()
			if r.GetState() != "voting" {
				name += "(" + r.GetState() + ")"
			}
			replicas = append(replicas, name)
		}
		slices.Sort(replicas)
		t.add(g.GetId(), g.GetKind(), cmp.Or(g.GetCollection(), "-"), count(g.GetPoints()),
			cmp.Or(g.GetLeader(), "none"), maxLag, g.GetMissingReplicas(), strings.Join(replicas, " "))
	}
	return t
}

// replicaErrors returns a line for each replica that reports an error.
func replicaErrors(groups []*api.GroupStatus) []string {
	var lines []string
	for _, g := range groups {
		for _, r := range g.GetReplicas() {
			if r.GetError() != "" {
				lines = append(lines, fmt.Sprintf("node %s: %s", r.GetNode(), r.GetError()))
			}
		}
	}
	return lines
}
