package query

import (
	"context"
	"flag"
	"net"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

var update = flag.Bool("update", false, "rewrite the table of options in docs/queries.md")

// fill sets every exported field under v to a value that is not zero.
func fill(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Type().Field(i).IsExported() {
				fill(v.Field(i))
			}
		}
	case reflect.Slice, reflect.Array:
		if v.Kind() == reflect.Slice {
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		}
		fill(v.Index(0))
	case reflect.String:
		v.SetString("x")
	case reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(7).Convert(v.Type()))
	}
}

// checkConversion fails if a field of From makes no difference to convert's result, unless it is listed as dropped.
func checkConversion[From, To any](t *testing.T, convert func(From) To, dropped ...string) {
	t.Helper()
	var zero From
	for _, field := range reflect.VisibleFields(reflect.TypeFor[From]()) {
		if slices.Contains(dropped, field.Name) {
			continue
		}
		var from From
		fill(reflect.ValueOf(&from).Elem().FieldByIndex(field.Index))
		if reflect.DeepEqual(convert(from), convert(zero)) {
			t.Errorf("the conversion from %T drops %s", from, field.Name)
		}
	}
}

func TestConversionsKeepEveryField(t *testing.T) {
	toShard := func(q Query) shard.Ask { return q.toShard(shard.Nearest) }
	checkConversion(t, toShard, "Kind", "Among", "AmongFilter") // only the coordinator acts on these
	checkConversion(t, func(q spatial.Query) Query { return fromSpatial(q, "") }, "Keep", "Stop")
}

func TestTheEncodingForShardsKeepsEveryField(t *testing.T) {
	var sent shard.Ask
	fill(reflect.ValueOf(&sent).Elem())
	sent.After = &spatial.Hit{Point: spatial.Point{ID: "a"}, Rank: 2} // these two alone order hits
	received, err := shard.DecodeAsks(shard.EncodeAsks(nil, []shard.Ask{sent}))
	if err != nil || !reflect.DeepEqual(received, []shard.Ask{sent}) {
		t.Errorf("sent %+v; received %+v, %v", sent, received, err)
	}
}

// clientMessage returns what the Go client sends for a query with every field set.
func clientMessage(t *testing.T) *api.Query {
	t.Helper()
	var sent *api.Query
	capture := func(_ context.Context, _ string, m, _ any, _ *grpc.ClientConn, _ grpc.UnaryInvoker,
		_ ...grpc.CallOption,
	) error {
		sent = proto.CloneOf(m.(*api.Query))
		return invalid("captured")
	}
	noNetwork := func(context.Context, string) (net.Conn, error) { return nil, net.ErrClosed }
	c, err := client.New([]string{"passthrough:///none"},
		client.WithDialOptions(grpc.WithChainUnaryInterceptor(capture), grpc.WithContextDialer(noNetwork)))
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	var q client.Query
	fill(reflect.ValueOf(&q).Elem())
	_, _, err = c.Collection("c").NearestPage(t.Context(), q, "token")
	if sent == nil {
		t.Fatalf("the client sent nothing: %v", err)
	}
	// Only a large polygon is sent packed.
	full := sent
	_, _ = c.Collection("c").Within(t.Context(), client.Query{Polygon: []client.Ring{make(client.Ring, 30_000)}})
	full.PackedPolygon = sent.GetPackedPolygon()
	return full
}

func TestEveryFieldOfTheMessageHasARowAndIsSentByTheClient(t *testing.T) {
	notInTokens := []string{"collection", "k", "consistency", "min_version", "explain", "page_token"}
	notInQuery := []string{"collection", "consistency", "min_version", "page_token"}
	full := clientMessage(t).ProtoReflect()
	fields := full.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		name := string(field.Name())
		row := slices.IndexFunc(options, func(o option) bool { return o.name == name })
		if row < 0 || !full.Has(field) {
			t.Errorf("%s: it has a row: %v; the client sends it: %v", name, row >= 0, full.Has(field))
			continue
		}
		o, m := options[row], new(api.Query)
		m.ProtoReflect().Set(field, full.Get(field))
		if !o.given(m) || o.given(new(api.Query)) {
			t.Errorf("%s: given tests another field", name)
		}
		if covered := Checksum(nil, m) != Checksum(nil, nil); covered == slices.Contains(notInTokens, name) {
			t.Errorf("%s: covered by a token's checksum: %v", name, covered)
		}
		if slices.Contains(notInQuery, name) {
			continue
		}
		if name == "among_filter" {
			m.Among = "stores"
		}
		var q Query
		if err := o.read(m, &q); err != nil || reflect.ValueOf(q).IsZero() {
			t.Errorf("%s does not reach the query: %v", name, err)
		}
	}
}

func TestValidation(t *testing.T) {
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	at := []float64{1, 2}
	validate := func(use Use, kind Kind, m *api.Query) error {
		var q Query
		if err := use.Check(m); err != nil {
			return err
		}
		if err := q.Parse(m, use, kind, geo); err != nil {
			return err
		}
		return q.CheckPlace(geo)
	}
	for cause, err := range map[string]error{
		"k is 0":                  validate(UseSingle, KindNearest, nil),
		"say where":               validate(UseSingle, KindNearest, &api.Query{K: 1}),
		"say within what":         validate(UseSingle, KindWithin, &api.Query{At: at}),
		"not both":                validate(UseSingle, KindNearest, &api.Query{At: at, Id: "a", K: 1}),
		"among has no meaning":    validate(UseSingle, KindNearest, &api.Query{At: at, K: 1, Among: "s"}),
		"without among":           validate(UseSingle, KindReverse, &api.Query{At: at, K: 1, AmongFilter: "a"}),
		"axes have no meaning":    validate(UseSingle, KindNearest, &api.Query{At: at, K: 1, Axes: []int32{0}}),
		"page_token has no":       validate(UseBatch, KindNearest, &api.Query{At: at, K: 1, PageToken: "t"}),
		"query.at has no meaning": validate(UseGraph, KindInfluence, &api.Query{At: at, K: 1}),
		"at: ":                    validate(UseSingle, KindNearest, &api.Query{At: []float64{0, 91}, K: 1}),
	} {
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v; want a refusal with %q", err, cause)
		}
	}

	plain, q := &api.Query{At: at, K: 10}, new(Query)
	allocations := testing.AllocsPerRun(100, func() {
		if UseBatch.Check(plain) != nil || q.Parse(plain, UseBatch, KindNearest, geo) != nil ||
			q.CheckPlace(geo) != nil {
			t.Error("a plain query was refused")
		}
	})
	if allocations != 0 {
		t.Errorf("validating a plain query makes %v allocations", allocations)
	}
}

// manualTable returns the manual's table of which options combine.
func manualTable() string {
	table := "| Option | single | batch | graph | diagram | sites | whatif | timeline | watch | delete | summary " +
		"| Only for | Needs |\n" +
		"|---|:-:|:-:|:-:|:-:|:-:|:-:|:-:|:-:|:-:|:-:|---|---|\n"
	for _, o := range options {
		table += "| `" + o.name + "` |"
		for use := UseSingle; use <= UseSummary; use++ {
			if slices.Contains(o.uses, use) {
				table += " ✓"
			}
			table += " |"
		}
		for _, kind := range o.kinds {
			table += " " + kind.String()
		}
		table += " |"
		if o.needs != nil {
			table += " " + o.needs.text
		}
		table += " |\n"
	}
	return table
}

func TestTheManualsTableIsCurrent(t *testing.T) {
	const file = "../../docs/queries.md"
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(text), "| Option |")
	_, after, _ := strings.Cut(rest, "\n\n")
	want := before + manualTable() + "\n" + after
	if *update {
		if err := os.WriteFile(file, []byte(want), 0o600); err != nil {
			t.Fatal(err)
		}
	} else if string(text) != want {
		t.Error("the table in docs/queries.md is stale; run go test ./internal/query -update")
	}
}
