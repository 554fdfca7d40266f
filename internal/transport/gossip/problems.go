package gossip

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/problem"
)

// SetProblems announces this member's problems, in place of those that it last announced.
func (m *Membership) SetProblems(problems []problem.Problem) {
	m.mu.Lock()
	m.self.Problems = problems
	m.mu.Unlock()
	_ = m.list.UpdateNode(time.Millisecond) // as in SetIdentity, the update spreads after the timeout
}

// encode returns the JSON of the metadata, within memberlist's limit. To fit, it first shortens the messages of the
// problems, the longest first, and then leaves problems out.
func (m Metadata) encode() []byte {
	m.Problems = slices.Clone(m.Problems)
	for {
		data, _ := json.Marshal(m) // it has only strings and integers
		if len(data) <= memberlist.MetaMaxSize || len(m.Problems) == 0 {
			return data
		}
		longest := &m.Problems[0]
		for i := range m.Problems {
			if len(m.Problems[i].Message) > len(longest.Message) {
				longest = &m.Problems[i]
			}
		}
		if longest.Message == "" {
			m.Problems = m.Problems[:len(m.Problems)-1]
			continue
		}
		longest.Message = withoutLastWord(longest.Message)
	}
}

// withoutLastWord replaces the last word of a message with an ellipsis. A message of one word becomes empty.
func withoutLastWord(message string) string {
	const ellipsis = " ..."
	end := strings.LastIndexByte(strings.TrimSuffix(message, ellipsis), ' ')
	if end < 0 {
		return ""
	}
	return message[:end] + ellipsis
}
