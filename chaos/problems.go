package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
)

// reportTimeout is how long a problem may take to show. Gossip takes up to half a minute to give up on a member.
const reportTimeout = 45 * time.Second

// awaitReport waits until the status lists a problem of a kind, and its member's metric and log show it.
// It returns how many times that member has logged it.
func (n *nemesis) awaitReport(ctx context.Context, kind problem.Kind) (timesLogged int, err error) {
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	err = until(ctx, fmt.Sprint("the status, a metric and a log report ", kind), func() bool {
		status, _ := n.workload.clients[0].Status(ctx)
		i := slices.IndexFunc(status.GetProblems(), func(p *api.Problem) bool {
			return p.GetKind() == string(kind)
		})
		if i < 0 {
			syncx.Sleep(ctx, syncx.TickInterval) // a status is too costly to ask for more often
			return false
		}
		found := status.GetProblems()[i]
		n.note("problem: %v", found)
		member := n.Member(found.GetMember())
		metrics, _ := member.Request(ctx, http.MethodGet, "/metrics", "")
		timesLogged = strings.Count(member.Output(), fmt.Sprintf(`"problem started" member=%s kind=%s`, member.Name, kind))
		return timesLogged > 0 && strings.Contains(metrics, fmt.Sprintf("catchment_problem{kind=%q} 1", kind))
	})
	return timesLogged, err
}
