package gossip

// relayVersion is the first cluster version whose nodes relay calls.
const relayVersion = 2

// Relays returns the ids of the live nodes that can relay calls.
//
// It goes by what each announces, and not by the cluster's version. Only the relay has to understand a relayed call,
// and a member that is cut off from the catalog's leader needs a relay to learn that version.
func (m *Membership) Relays() (nodes []string) {
	for _, member := range m.Members() {
		if member.IsNode() && member.Understands() >= relayVersion {
			nodes = append(nodes, member.Node)
		}
	}
	return nodes
}
