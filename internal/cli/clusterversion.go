package cli

import (
	"fmt"
	"io"

	"github.com/catchment/catchment/api"
)

// printClusterVersion prints the part of a status that is about upgrades.
func printClusterVersion(w io.Writer, s *api.StatusResponse) {
	if s.GetClusterVersion() == 0 {
		return // a coordinator of the first release has answered
	}
	members := newTable("MEMBER", "ROLE", "UNDERSTANDS")
	for _, n := range s.GetNodes() {
		understands := fmt.Sprint("version ", n.GetUnderstands())
		if n.GetUnderstands() == 0 {
			understands = "unknown"
		}
		if n.GetHoldsClusterVersion() != 0 {
			understands += fmt.Sprint(", holds at ", n.GetHoldsClusterVersion())
		}
		members.add(n.GetName(), "node", understands)
	}
	for _, c := range s.GetCoordinators() {
		role := "coordinator"
		if c.GetState() != "up" {
			role += ", " + c.GetState()
		}
		members.add(c.GetName(), role, fmt.Sprint("version ", c.GetUnderstands()))
	}
	fmt.Fprintf(w, "\nthe cluster version is %d\n", s.GetClusterVersion())
	members.print(w, "")
	for _, line := range s.GetUpgrade() {
		fmt.Fprintln(w, "upgrade:", line)
	}
}
