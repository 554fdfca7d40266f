package catalog

import "reflect"

// FieldAfterVersion1 returns the name of a field of a state that the first release cannot read, or "".
func FieldAfterVersion1(s *State) string {
	name, _ := findFieldAfter(ClusterVersion1, reflect.ValueOf(s))
	return name
}
