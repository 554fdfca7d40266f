package catalog

import (
	"fmt"
	"reflect"
	"strings"
)

// field identifies a JSON field by the struct that declares it, and by the name in its tag.
type field struct {
	of   reflect.Type
	name string
}

func fieldOf[T any](name string) field { return field{of: reflect.TypeFor[T](), name: name} }

// addedFields has the cluster version of each JSON field, of a record or of the state, that the first release lacks.
// A test fails for a new field that is not here.
//
// A new field of an existing struct must be tagged omitempty or omitzero, and must stay zero until the cluster has
// its version. For a record, [State.Admit] enforces that. A field of the state must be set only by a record that
// needs the same version, or after a check of the draft's ClusterVersion.
var addedFields = map[field]int{
	fieldOf[Commit]("inline_sizes"):          ClusterVersion2,
	fieldOf[Commit]("ends_only_places"):      ClusterVersion2,
	fieldOf[Create]("only_places"):           ClusterVersion2,
	fieldOf[Collection]("only_places"):       ClusterVersion2,
	fieldOf[Decision]("batch"):               ClusterVersion2,
	fieldOf[Group]("inline_bytes"):           ClusterVersion2,
	fieldOf[State]("cluster_version"):        ClusterVersion2,
	fieldOf[State]("first_raised_at"):        ClusterVersion2,
	fieldOf[Bootstrap]("cluster_version"):    ClusterVersion2,
	fieldOf[Record]("raise_cluster_version"): ClusterVersion2,
	fieldOf[RaiseClusterVersion]("to"):       ClusterVersion2,
	fieldOf[RaiseClusterVersion]("nodes"):    ClusterVersion2,
	fieldOf[Schema]("history_seconds"):       ClusterVersion2,
	fieldOf[Record]("set_history"):           ClusterVersion2,
	fieldOf[Record]("set_reverse_k"):         ClusterVersion2,
	fieldOf[SetReverseK]("collection"):       ClusterVersion2,
	fieldOf[SetReverseK]("k"):                ClusterVersion2,
	fieldOf[SetHistory]("collection"):        ClusterVersion2,
	fieldOf[SetHistory]("seconds"):           ClusterVersion2,
}

// Admit returns an error if a record has a field that the cluster version does not allow yet.
//
// The catalog's leader calls it before it appends the record. A refusal by Apply would come too late: by then the
// record is in the log, where it stops every member that cannot decode it.
func (s *State) Admit(r Record) error {
	// The record that raises the version is the first to be written in the new format.
	allowed := max(s.ClusterVersion(), r.raisesTo())
	if allowed >= LatestClusterVersion {
		return nil
	}
	name, needed := findFieldAfter(allowed, reflect.ValueOf(r))
	if needed == 0 {
		return nil
	}
	return s.Require(needed, fmt.Sprintf("a catalog record with the field %q", name))
}

// findFieldAfter looks through a value for a field that is set, and that was added after a cluster version.
// It returns the field's JSON name and its version, which is 0 if there is no such field.
func findFieldAfter(version int, v reflect.Value) (name string, added int) {
	switch v.Kind() {
	case reflect.Pointer:
		return findFieldAfter(version, v.Elem()) // the Elem of nil has no kind, and so no fields
	case reflect.Slice, reflect.Array:
		for i := 0; i < v.Len() && added == 0; i++ {
			name, added = findFieldAfter(version, v.Index(i))
		}
	case reflect.Map:
		for entry := v.MapRange(); added == 0 && entry.Next(); {
			name, added = findFieldAfter(version, entry.Value())
		}
	case reflect.Struct:
		for i := 0; i < v.NumField() && added == 0; i++ {
			if v.Field(i).IsZero() {
				continue
			}
			f, encoded := jsonField(v.Type(), i)
			if !encoded {
				continue
			}
			if addedFields[f] > version {
				return f.name, addedFields[f]
			}
			name, added = findFieldAfter(version, v.Field(i))
		}
	}
	return name, added
}

// jsonField identifies the i-th field of a struct, and reports whether it is encoded at all.
func jsonField(of reflect.Type, i int) (f field, encoded bool) {
	declared := of.Field(i)
	name, _, _ := strings.Cut(declared.Tag.Get("json"), ",")
	if name == "" {
		name = declared.Name
	}
	return field{of: of, name: name}, name != "-" && (declared.IsExported() || declared.Anonymous)
}
