package member

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
)

// linkCheckTicks is how often a member looks at which of its calls are relayed.
const linkCheckTicks = 4

// reportBrokenLinks reports the nodes that this member reaches only through a relay, until ctx ends.
func (m *Member) reportBrokenLinks(ctx context.Context) {
	var before map[string]string
	for syncx.Tick(ctx, linkCheckTicks) {
		relayed := m.Pool.Relayed()
		var lines []string
		for node, relay := range relayed {
			// A relay may also be used for a moment while a sound link reconnects.
			if before[node] == "" {
				continue
			}
			name, address := m.Gossip.Locate(node)
			relayName, _ := m.Gossip.Locate(relay)
			lines = append(lines, fmt.Sprintf("%s at %s is reached only through %s", name, address, relayName))
		}
		slices.Sort(lines)
		m.Problems.Update(problem.LinkBroken, strings.Join(lines, "; "))
		before = relayed
	}
}
