package dev_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// awaitProblem waits until the status shows a problem of a member, and returns its message.
func awaitProblem(t *testing.T, c devtest.Cluster, name string, kind problem.Kind) (message string) {
	t.Helper()
	c.Until(name+" reports "+string(kind), func() bool {
		s, _ := c.Client.Status(t.Context())
		return slices.ContainsFunc(s.GetProblems(), func(p *api.Problem) bool {
			message = p.GetMessage()
			return p.GetMember() == name && p.GetKind() == string(kind)
		})
	})
	return message
}

// An operator replaces every disk in turn, and waits only until each node is ready.
func TestAWipedNodeIsReadyOnlyOnceAnotherMayStop(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	log := new(lockedLog)
	c := devtest.Start(t, dev.Config{Data: data, Logger: slog.New(slog.NewTextHandler(log, nil))})
	tr := track(t, c, plane(), client.Schema{Name: "c", MinShards: 2}, 100)
	for _, name := range []string{"n1", "n2", "n3"} {
		check(t, c.StopNode(name))
		check(t, os.RemoveAll(filepath.Join(data, name)))
		check(t, c.StartNode(name))
		c.Until(name+" is ready", func() bool { return c.Nodes()[name].Ready() == nil })
	}
	tr.verify()
	if !log.has(`"problem started" member=n1 kind=replicas_behind`) {
		t.Error("the wait was not logged")
	}
}

func TestAnOlderCopyOfAFolderStaysOutOfItsGroups(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	folder := filepath.Join(data, "n1")
	older := filepath.Join(data, "older")
	c := devtest.Start(t, dev.Config{Data: data})
	tr := track(t, c, plane(), client.Schema{Name: "c"}, 100)
	check(t, c.StopNode("n1"))
	check(t, os.CopyFS(older, os.DirFS(folder)))
	check(t, c.StartNode("n1"))
	check(t, c.Await(t.Context()))

	// Only n1 and n2 have this write. Then n1 goes back, and could make a quorum with n3.
	check(t, c.StopNode("n3"))
	tr.write(50, 20)
	c.Until("the catalog's leader reports n3", func() bool {
		s, _ := c.Client.Status(t.Context())
		return slices.ContainsFunc(s.GetProblems(), func(p *api.Problem) bool {
			return p.GetKind() == string(problem.NodeDown) && strings.HasSuffix(p.GetMessage(), " n3")
		})
	})
	stopAll(t, c)
	check(t, os.RemoveAll(folder))
	check(t, os.Rename(older, folder))
	// These two folders are a majority, and yet salvage must not say that they have every write.
	report, err := catchment(t, "salvage", folder, filepath.Join(data, "n3"), filepath.Join(t.TempDir(), "file"))
	check(t, err)
	assertContains(t, report, "older copy: "+folder, "missing: any write after version")
	check(t, c.StartNode("n1"))
	check(t, c.StartNode("n3"))
	assertContains(t, awaitProblem(t, c, "n1", problem.DataRolledBack), "node n3 has seen", "nothing is lost")
	assertContains(t, c.Nodes()["n1"].Ready(), "older copy")
	c.Until("the status agrees with /readyz", func() bool {
		s, _ := c.Client.Status(t.Context())
		return len(s.GetNodes()) == 3 && s.GetNodes()[0].GetState() == "unready"
	})
	check(t, c.StartNode("n2"))
	tr.verify()

	// This is the runbook.
	check(t, c.StopNode("n1"))
	check(t, os.RemoveAll(folder))
	check(t, c.StartNode("n1"))
	c.Settle("the node is whole again", func(s *api.StatusResponse) bool { return len(s.GetProblems()) == 0 })
}

func TestACoordinatorThatOutlivesItsCluster(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	c := devtest.Start(t, dev.Config{Data: data, Nodes: 1})
	dead := c.Gossip.Cluster()
	check(t, c.StopNode("n1"))
	check(t, os.RemoveAll(filepath.Join(data, "n1")))
	check(t, c.StartNode("n1"))
	fresh := c.Nodes()["n1"]
	c.Until("the fresh node has a cluster", func() bool { return fresh.Gossip.Cluster() != "" })
	if fresh.Gossip.Cluster() == dead {
		t.Fatal("it was given the dead cluster's id")
	}
	c.Until("the fresh node is ready", func() bool { return fresh.Ready() == nil })
	assertContains(t, awaitProblem(t, c, "coord", problem.ClusterReplaced), "restart the coordinator")
	assertContains(t, c.Ready(), fresh.Gossip.Cluster())
}

func TestStaleQueriesOutlastTheCatalog(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{})
	track(t, c, plane(), client.Schema{Name: "c"}, 20)
	settings := coord.Defaults()
	const anyPort = "127.0.0.1:0"
	settings.Config = member.Config{
		Name: "other", Listen: anyPort, HTTP: anyPort, Gossip: anyPort,
		Join: []string{c.Gossip.Address()}, Logger: slog.New(slog.DiscardHandler),
	}
	other, err := coord.Start(settings)
	check(t, err)
	defer other.Close()
	c.Until("the other coordinator is ready", func() bool { return other.Ready() == nil })
	awaitReplicated(c)
	check(t, c.StopNode("n1"))
	check(t, c.StopNode("n2"))

	// One coordinator shows the problems of another, with no catalog between them.
	awaitProblem(t, c, "other", problem.CatalogUnreachable)
	awaitProblem(t, c, "coord", problem.CatalogUnreachable)
	check(t, c.Ready())
	out, err := catchment(t, "nearest", "c", "--at=0,0", "--consistency", "stale", "--addr", c.Address())
	check(t, err)
	assertContains(t, out, "DISTANCE", "the answer is at most")
	out, err = catchment(t, "status", "--check", "--addr", c.Address())
	assertContains(t, out, "problem: catalog_unreachable on other")
	assertContains(t, err, "not whole")
	_, metrics := fetch(t, nil, "GET", "http://"+c.HTTPAddress()+"/metrics", "")
	assertContains(t, metrics, `catchment_problem{kind="catalog_unreachable"} 1`)
}

func TestTokensOfAnotherClusterAreRefused(t *testing.T) {
	t.Parallel()
	q := client.Query{At: []float64{0, 0}, K: 2}
	firstEvent := func(tr *tracked, token string) (client.Event, error) {
		for event, err := range tr.ResumeWatch(t.Context(), client.Nearest, q, token) {
			return event, err
		}
		return client.Event{}, nil
	}
	// The two have the same collection id, and the second goes on to a later version.
	lost := track(t, devtest.Start(t, dev.Config{Nodes: 1}), plane(), client.Schema{Name: "c"}, 20)
	restored := track(t, devtest.Start(t, dev.Config{Nodes: 1}), plane(), client.Schema{Name: "c"}, 20)
	_, pageToken, err := lost.NearestPage(t.Context(), q, "")
	check(t, err)
	event, err := firstEvent(lost, "")
	check(t, err)
	for range 5 {
		restored.write(5, 5)
	}

	_, _, err = restored.NearestPage(t.Context(), q, pageToken)
	assertRefused(t, err, client.ErrInvalid, "or cluster")
	_, err = firstEvent(restored, event.Token)
	assertRefused(t, err, client.ErrInvalid, "or cluster")
}

func TestLogsAndMetricsOfCollections(t *testing.T) {
	t.Parallel()
	s := startSecured(t, 1)
	for _, name := range []string{"c", "other"} {
		check(t, s.Client.Collection(name).Put(t.Context(), client.Point{ID: "a", At: []float64{0, 0}}))
	}
	scrape := func(token string) string {
		_, coordinator := s.fetch(s.HTTPAddress(), "GET", "/metrics", "", token)
		_, node := s.fetch(s.Nodes()["n1"].HTTPAddress(), "GET", "/metrics", "", token)
		return coordinator + node
	}
	s.Until("the points are counted", func() bool {
		return strings.Contains(scrape(readToken), `catchment_collection_points{collection="other"} 1`)
	})
	limited := scrape(writeToken)
	assertContains(t, limited, `catchment_collection_requests_total{collection="c"} 1`)
	if strings.Contains(limited, `collection="other"`) {
		t.Error("a token sees the name of a collection that is not its own")
	}

	const wrongToken = "wrong-0123456789abcdef"
	s.fetch(s.HTTPAddress(), "GET", "/v1/collections", "", wrongToken)
	_, err := s.Connect(client.WithTLS(s.tls), client.WithToken(writeToken)).Collection("other").Get(t.Context(), "a")
	assertContains(t, err, "not for collection")
	_, err = s.Connect(client.WithTLS(s.tls), client.WithToken(wrongToken)).Status(t.Context())
	assertContains(t, err, "not known")
	check(t, s.Client.Collection("other").Drop(t.Context()))
	for _, line := range []string{
		`"created a collection" member=coord collection=c`,
		`"dropped a collection" member=coord collection=other`,
		"denied member=coord call=/v1/ from=127.0.0.1",
		"denied member=coord call=GetPoints from=127.0.0.1",
		"denied member=coord call=Status from=127.0.0.1",
	} {
		if !s.log.has(line) {
			t.Errorf("the log lacks %s", line)
		}
	}
	if s.log.has(wrongToken) || s.log.has(writeToken) {
		t.Error("the log has a token")
	}
}
