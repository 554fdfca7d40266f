package cli

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
)

func decommissionCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "decommission NODE",
		Short: "Move a live or dead node's replicas elsewhere, and remove it",
		Long: "Moves a node's replicas to the other nodes, waits for that, and removes the node for good.\n" +
			"It refuses if a group would lose its quorum. If it is interrupted, the cluster continues the work.",
	}
	var options client.DecommissionOptions
	command.Flags().BoolVar(&options.FewerReplicas, "fewer-replicas", false,
		"go ahead even if fewer than three live nodes are left")
	return connected(command, func(c call) error {
		if err := c.client.Decommission(c.Context(), c.args[0], options); err != nil {
			return err
		}
		c.say("node %s has left the cluster, and can be stopped", c.args[0])
		return nil
	})
}

func shrinkCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "shrink NODE,NODE,...",
		Short: "Decommission every node but the named ones",
		Long: "Decommissions, one by one, each node whose name is not in the list. " +
			"With none to remove it does nothing,\nso it is safe to run before every change of a cluster's size.",
		Example: "  catchment shrink n1,n2,n3",
	}
	return connected(command, runShrink)
}

func runShrink(c call) error {
	s, err := c.client.Status(c.Context())
	if err != nil {
		return err
	}
	keep := strings.Split(c.args[0], ",")
	var surplus []*api.NodeStatus
	for _, node := range s.GetNodes() {
		if !slices.Contains(keep, node.GetName()) {
			surplus = append(surplus, node)
		}
	}

	// A misspelt name would otherwise remove the node that it was meant to keep.
	remaining := len(s.GetNodes()) - len(surplus)
	if len(surplus) > 0 && remaining < len(keep) {
		return errors.New("some of the named nodes are not in the cluster; `catchment status` lists those that are")
	}

	options := client.DecommissionOptions{FewerReplicas: len(keep) < 3}
	for _, node := range surplus {
		if err := c.client.Decommission(c.Context(), node.GetId(), options); err != nil {
			return err
		}
		c.say("node %s has left the cluster", node.GetName())
	}
	return nil
}
