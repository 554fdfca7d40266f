package catalog

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// releasedFields has the JSON fields that the first release knows. It never changes: new ones go in addedFields.
var releasedFields = map[reflect.Type]string{
	reflect.TypeFor[Record](): "commit abort trim review create drop publish prepare activate discard " +
		"found register drain remove move moved",
	reflect.TypeFor[Commit]():          "attempt previous epoch groups extent outlook",
	reflect.TypeFor[Abort]():           "attempt",
	reflect.TypeFor[Trim]():            "group through",
	reflect.TypeFor[TightenBounds]():   "collection as_of outlook time",
	reflect.TypeFor[Create]():          "schema plan request hidden",
	reflect.TypeFor[Drop]():            "collection if_hidden",
	reflect.TypeFor[Publish]():         "collections replace",
	reflect.TypeFor[BeginReshard]():    "collection epoch plan",
	reflect.TypeFor[FinishReshard]():   "collection shape",
	reflect.TypeFor[DiscardTopology](): "collection shape prepared",
	reflect.TypeFor[Bootstrap]():       "nodes",
	reflect.TypeFor[Register]():        "node",
	reflect.TypeFor[Drain]():           "node leaves",
	reflect.TypeFor[Remove]():          "node",
	reflect.TypeFor[Move]():            "group from to",
	reflect.TypeFor[Moved]():           "group moving",
	reflect.TypeFor[Plan]():            "shape nodes",

	reflect.TypeFor[State]():  "version last_id nodes removed collections groups",
	reflect.TypeFor[Node]():   "id name zone full draining",
	reflect.TypeFor[Schema](): "name metric dimensions max_shard_points min_shards reverse_k boundary",
	reflect.TypeFor[Collection](): "Schema id request hidden epoch written extent outlook lately reviewed eras " +
		"shape next past",
	reflect.TypeFor[Topology]():         "id layout shards directory retired",
	reflect.TypeFor[Range]():            "from group",
	reflect.TypeFor[Group]():            "id kind collection founders members leaving moving last commits floor mark",
	reflect.TypeFor[Member]():           "node since",
	reflect.TypeFor[Attempt]():          "group term seq",
	reflect.TypeFor[Decision]():         "version attempt",
	reflect.TypeFor[TimeBounds]():       "drift expiry",
	reflect.TypeFor[DriftWindow]():      "from began drift",
	reflect.TypeFor[partition.Layout](): "nodes halos",
	reflect.TypeFor[partition.Node]():   "cut shard",
	reflect.TypeFor[spatial.Cut]():      "axis at",
	reflect.TypeFor[spatial.Drift]():    "time terms",
}

// collectFields adds every JSON field that a value of a type can have, with its tag.
func collectFields(t *testing.T, of reflect.Type, tags map[field]string) {
	switch of.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		collectFields(t, of.Elem(), tags)
	case reflect.Interface:
		t.Errorf("the catalog stores an interface, %v, whose fields cannot be checked", of)
	case reflect.Struct:
		for i := range of.NumField() {
			f, encoded := jsonField(of, i)
			if _, seen := tags[f]; encoded && !seen {
				tags[f] = of.Field(i).Tag.Get("json")
				collectFields(t, of.Field(i).Type, tags)
			}
		}
	}
}

func TestEveryJSONFieldDeclaresItsClusterVersion(t *testing.T) {
	tags := map[field]string{}
	collectFields(t, reflect.TypeFor[Record](), tags)
	collectFields(t, reflect.TypeFor[State](), tags)

	declared := maps.Clone(addedFields)
	for of, names := range releasedFields {
		for name := range strings.FieldsSeq(names) {
			declared[field{of: of, name: name}] = ClusterVersion1
		}
	}
	oldest := map[reflect.Type]int{} // the version that introduced each struct
	for f, version := range declared {
		if _, exists := tags[f]; !exists {
			t.Errorf("%v no longer has the field %q, which stored data may have", f.of, f.name)
		}
		if oldest[f.of] == 0 || version < oldest[f.of] {
			oldest[f.of] = version
		}
	}
	for f, tag := range tags {
		version, ok := declared[f]
		omittedIfZero := strings.Contains(tag, ",omitzero") || strings.Contains(tag, ",omitempty")
		switch {
		case !ok:
			t.Errorf("the field %q of %v is new: declare its cluster version in addedFields", f.name, f.of)
		case version > oldest[f.of] && !omittedIfZero:
			t.Errorf("the field %q of %v needs omitzero, or older members would meet it", f.name, f.of)
		}
	}
	for f, version := range addedFields {
		if version <= ClusterVersion1 || version > LatestClusterVersion {
			t.Errorf("the field %q of %v cannot have been added in cluster version %d", f.name, f.of, version)
		}
		// The encoder ignores omitempty on a struct or an array.
		for i := range f.of.NumField() {
			kind := f.of.Field(i).Type.Kind()
			same, _ := jsonField(f.of, i)
			if same == f && slices.Contains([]reflect.Kind{reflect.Struct, reflect.Array}, kind) &&
				strings.Contains(tags[f], ",omitempty") {
				t.Errorf("the field %q of %v needs omitzero in place of omitempty", f.name, f.of)
			}
		}
	}
}

func TestAdmitRefusesAFieldOfALaterVersion(t *testing.T) {
	// Pretend that a field deep inside a record is new.
	zone := fieldOf[Node]("zone")
	addedFields[zone] = ClusterVersion2
	defer delete(addedFields, zone)
	plain := Record{Bootstrap: &Bootstrap{Nodes: []Node{{ID: "a"}, {ID: "b"}}}}
	zoned := Record{Bootstrap: &Bootstrap{Nodes: []Node{{ID: "a"}, {ID: "b", Zone: "east"}, {ID: "c"}}}}
	old := &State{}
	upgraded := &State{RaisedTo: ClusterVersion2}

	if err := old.Admit(plain); err != nil {
		t.Errorf("a record without the field was refused: %v", err)
	}
	err := old.Admit(zoned)
	if status.Code(err) != codes.FailedPrecondition ||
		!strings.Contains(err.Error(), `"zone" needs cluster version 2`) {
		t.Errorf("a record with the field got %v", err)
	}
	if err := upgraded.Admit(zoned); err != nil {
		t.Errorf("the field was refused at its own version: %v", err)
	}
	if err := old.Admit(Record{RaiseClusterVersion: &RaiseClusterVersion{To: ClusterVersion2}}); err != nil {
		t.Errorf("the record that raises the version was refused: %v", err)
	}
	if old.Admit(Record{RaiseClusterVersion: &RaiseClusterVersion{To: ClusterVersion1}}) == nil {
		t.Error("a record that raises nothing was admitted, though the first release cannot read it")
	}
}
