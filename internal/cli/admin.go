package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cluster/backup"
)

func statusCommand() *cobra.Command {
	var format *choice
	var check bool
	command := connected(&cobra.Command{Use: "status", Short: "Show nodes, shards, leaders, lag and work in progress"}, func(c call) error {
		s, err := c.client.Status(c.Context())
		if err != nil {
			return err
		}
		if format.value == "json" {
			data, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(s)
			return cmp.Or(err, printJSON(c.OutOrStdout(), json.RawMessage(data)), unwell(s, check))
		}
		printStatus(c.OutOrStdout(), s)
		return unwell(s, check)
	})
	format = addChoice(command, "output", "o", "the format", "table", "json")
	command.Flags().BoolVar(&check, "check", false, "fail unless every node is ready, and every group whole and led")
	return command
}

func unwell(s *api.StatusResponse, check bool) error {
	if check && (s.GetWarning() != "" || slices.ContainsFunc(s.GetNodes(), func(n *api.NodeStatus) bool { return n.GetState() != "ready" }) ||
		slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool { return g.GetLeader() == "" || g.GetMissingReplicas() > 0 })) {
		return errors.New("the cluster is not whole")
	}
	return nil
}

func printStatus(w io.Writer, s *api.StatusResponse) {
	fmt.Fprintf(w, "cluster %s at version %d\n", s.GetCluster(), s.GetVersion())
	if s.GetWarning() != "" {
		fmt.Fprintln(w, "warning:", s.GetWarning())
	}
	nodes := newTable("NODE", "STATE", "ZONE", "ADDRESS", ">REPLICAS", ">LEADS", ">DISK FREE", "ID")
	for _, n := range s.GetNodes() {
		state, free := n.GetState(), humanize.IBytes(uint64(n.GetFreeBytes()))
		if n.GetState() == "down" {
			free = "-"
		}
		if n.GetDraining() {
			state += ", draining"
		}
		if n.GetDiskFull() {
			state += ", disk full"
		}
		nodes.add(n.GetName(), state, cmp.Or(n.GetZone(), "-"), n.GetAddress(), n.GetReplicas(), n.GetLeaders(), free, n.GetId())
	}
	groups := newTable(">GROUP", "KIND", "COLLECTION", ">POINTS HELD", "LEADER", ">LAG", ">MISSING", "REPLICAS")
	var lines []string
	for _, g := range s.GetGroups() {
		var replicas []string
		var lag int64
		for _, r := range g.GetReplicas() {
			lag, replicas = max(lag, r.GetLag()), append(replicas, strings.TrimSuffix(r.GetNode()+"("+r.GetState()+")", "(voting)"))
			if r.GetError() != "" {
				lines = append(lines, fmt.Sprintf("node %s: %s", r.GetNode(), r.GetError()))
			}
		}
		slices.Sort(replicas)
		groups.add(g.GetId(), g.GetKind(), cmp.Or(g.GetCollection(), "-"), count(g.GetPoints()), cmp.Or(g.GetLeader(), "none"), lag, g.GetMissingReplicas(), strings.Join(replicas, " "))
	}
	for _, t := range []*table{nodes, groups} {
		fmt.Fprintln(w)
		t.print(w, "")
	}
	if lines = append(lines, s.GetWork()...); len(lines) > 0 {
		fmt.Fprintf(w, "\n%s\n", strings.Join(lines, "\n"))
	}
}

func decommissionCommand() *cobra.Command {
	var options client.DecommissionOptions
	command := connected(&cobra.Command{
		Use: "decommission NODE", Short: "Move a live or dead node's replicas elsewhere, and remove it",
		Long: "Moves a node's replicas to the others, waits for that, and removes the node for good.\nIt refuses where a group would lose its quorum. If it is interrupted, the cluster goes on.",
	}, func(c call) error {
		if err := c.client.Decommission(c.Context(), c.args[0], options); err != nil {
			return err
		}
		c.say("node %s has left the cluster, and can be stopped", c.args[0])
		return nil
	})
	command.Flags().BoolVar(&options.FewerReplicas, "fewer-replicas", false, "go ahead even if fewer than three live nodes are left")
	return command
}

func shrinkCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "shrink NODE,NODE,...", Short: "Decommission every node but the named ones",
		Long:    "Decommissions, one by one, each node whose name is not in the list. With none to remove it does nothing,\nso it is safe to run before every change of a cluster's size.",
		Example: "  catchment shrink n1,n2,n3",
	}, func(c call) error {
		s, err := c.client.Status(c.Context())
		kept := strings.Split(c.args[0], ",")
		surplus := slices.DeleteFunc(slices.Clone(s.GetNodes()), func(n *api.NodeStatus) bool { return slices.Contains(kept, n.GetName()) })
		if err == nil && len(surplus) > 0 && len(s.GetNodes())-len(surplus) < len(kept) {
			return errors.New("some of the named nodes are not in the cluster; `catchment status` lists those that are")
		}
		for i := 0; i < len(surplus) && err == nil; i++ {
			if err = c.client.Decommission(c.Context(), surplus[i].GetId(), client.DecommissionOptions{FewerReplicas: len(kept) < 3}); err == nil {
				c.say("node %s has left the cluster", surplus[i].GetName())
			}
		}
		return err
	})
}

func backupCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "backup FILE", Short: "Write one version of every collection to a file, or to - for standard output",
	}, func(c call) error {
		path := c.args[0]
		if info, err := os.Stat(path); path != "-" && (err != nil || info.Mode().IsRegular()) {
			return c.backUpTo(path)
		} else if path == "-" {
			return c.client.Backup(c.Context(), c.OutOrStdout())
		}
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(c.client.Backup(c.Context(), device), device.Close())
	})
}

// backUpTo replaces an earlier backup only with a whole one.
func (c call) backUpTo(path string) error {
	if old, err := os.Open(path); err == nil {
		defer old.Close()
		if start, _ := io.ReadAll(io.LimitReader(old, int64(len(backup.Magic)))); len(start) > 0 && string(start) != backup.Magic {
			return fmt.Errorf("%s exists and is not a backup; remove it, or choose another name", path)
		}
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.part")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	err = c.client.Backup(c.Context(), file)
	size, _ := file.Seek(0, io.SeekCurrent)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	c.say("wrote %s to %s", humanize.IBytes(uint64(size)), path)
	return nil
}

func restoreCommand() *cobra.Command {
	var options client.RestoreOptions
	command := connected(&cobra.Command{
		Use: "restore FILE", Short: "Load a backup: all its collections, or none",
	}, func(c call) error {
		source := c.InOrStdin()
		if c.args[0] != "-" {
			file, err := os.Open(c.args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			source = file
		}
		restored, err := c.client.Restore(c.Context(), source, options)
		if errors.Is(err, client.ErrExists) {
			return fmt.Errorf("%w; nothing was restored. Drop it first, or pass --replace", err)
		}
		for _, d := range restored {
			c.say("restored %s with %s", d.Name, pointCount(d.Points))
		}
		return err
	})
	command.Flags().BoolVar(&options.Replace, "replace", false, "replace the collections that have the same names")
	return command
}
