package dev_test

import (
	"slices"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

func TestOneNearlyFullDiskRefusesNothingAndANewNodeRelievesIt(t *testing.T) {
	c := devtest.Start(t, dev.Config{Adjust: func(n *node.Config) {
		if n.Name == "n1" {
			n.DiskReserve = 1 << 62
		}
	}})
	c.Until("the disk is reported", func() bool {
		s, _ := c.Client.Status(t.Context())
		return len(s.GetNodes()) == 3 && s.GetNodes()[0].GetDiskFull() &&
			slices.ContainsFunc(s.GetProblems(), func(p *api.Problem) bool {
				return p.GetMember() == "n1" && p.GetKind() == "disk_nearly_full"
			})
	})
	tr := track(t, c, plane(), client.Schema{Name: "c", MinShards: 3}, 50)
	check(t, c.StopNode("n1"))
	tr.write(20, 5)

	check(t, c.StartNode("n1"))
	check(t, c.StartNode("n4"))
	c.Until("the full node holds nothing", func() bool {
		s, _ := c.Client.Status(t.Context())
		return len(s.GetNodes()) == 4 && s.GetNodes()[0].GetReplicas() == 0
	})
	tr.write(20, 5)
	tr.verify()
}
