package client

import (
	"reflect"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/catchment/catchment/api"
)

// setToNonZero fills in a value, and everything that it contains.
func setToNonZero(t *testing.T, v reflect.Value) {
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(true)
	case reflect.String:
		v.SetString("x")
	case reflect.Int, reflect.Int32, reflect.Int64:
		v.SetInt(1)
	case reflect.Uint32, reflect.Uint64:
		v.SetUint(1)
	case reflect.Float64:
		v.SetFloat(1)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		setToNonZero(t, v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 3, 3))
		fallthrough
	case reflect.Array:
		for i := range v.Len() {
			setToNonZero(t, v.Index(i))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			setToNonZero(t, v.Field(i))
		}
	default:
		t.Fatalf("setToNonZero needs a case for %v", v.Type())
	}
}

func mustEncode(t *testing.T, q *Query) *api.Query {
	t.Helper()
	message, err := q.message("collection")
	if err != nil {
		t.Fatal(err)
	}
	return message
}

// Clearing any one field of a full Query, or of its Box or Cone, must change the request.
func TestEveryFieldOfQueryIsSent(t *testing.T) {
	var q Query
	setToNonZero(t, reflect.ValueOf(&q).Elem())
	full := proto.Clone(mustEncode(t, &q))

	var checkFields func(v reflect.Value)
	checkFields = func(v reflect.Value) {
		for field, value := range v.Fields() {
			value.SetZero()
			if proto.Equal(mustEncode(t, &q), full) {
				t.Errorf("%v.%s does not reach api.Query", v.Type(), field.Name)
			}
			setToNonZero(t, value)
			if inner := reflect.Indirect(value); inner.Kind() == reflect.Struct {
				checkFields(inner)
			}
		}
	}
	checkFields(reflect.ValueOf(&q).Elem())
}

// A full Query must set every field of api.Query, and of the API's messages inside it.
func TestEveryFieldOfTheAPIQueryCanBeSet(t *testing.T) {
	var q Query
	setToNonZero(t, reflect.ValueOf(&q).Elem())
	request := mustEncode(t, &q)
	request.PageToken = "an argument of NearestPage"
	// Only a large polygon is sent packed.
	request.PackedPolygon = mustEncode(t, &Query{Polygon: []Ring{make(Ring, 30_000)}}).GetPackedPolygon()

	var checkFields func(m protoreflect.Message)
	checkFields = func(m protoreflect.Message) {
		fields := m.Descriptor().Fields()
		for i := range fields.Len() {
			field := fields.Get(i)
			if !m.Has(field) {
				t.Errorf("no field of Query sets %s", field.FullName())
				continue
			}
			isMessage := field.Message() != nil && field.Cardinality() != protoreflect.Repeated
			if isMessage && field.Message().ParentFile() == field.ParentFile() {
				checkFields(m.Get(field).Message())
			}
		}
	}
	checkFields(request.ProtoReflect())
}
