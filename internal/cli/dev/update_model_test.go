package dev_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// stubOf returns a gRPC client with no retries of its own, so that a test chooses the request ids.
func stubOf(t *testing.T, c devtest.Cluster) api.CatchmentClient {
	conn, err := grpc.NewClient(c.Address(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	devtest.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return api.NewCatchmentClient(conn)
}

type fieldMap = map[string]any

// modelConditions pairs each condition with its meaning, written without the filter package.
var modelConditions = []struct {
	text  string
	holds func(stored, entry fieldMap) bool
}{
	{text: "", holds: func(_, _ fieldMap) bool { return true }},
	{text: `status == "free"`, holds: func(stored, _ fieldMap) bool { return stored["status"] == "free" }},
	{text: "seq < new.seq", holds: func(stored, entry fieldMap) bool {
		before, hasBefore := stored["seq"].(float64)
		after, hasAfter := entry["seq"].(float64)
		return hasBefore && hasAfter && before < after
	}},
}

// updateModel is a collection as a map, to which requests apply one entry after another.
type updateModel map[string]client.Point

func (m updateModel) update(r *api.UpdatePointsRequest, holds func(stored, entry fieldMap) bool) proto.Message {
	reply := new(api.UpdatePointsResponse)
	givesSeq := func(entry *api.Point) bool { return entry.GetFields().GetFields()["seq"] != nil }
	if strings.Contains(r.GetIf(), "new.seq") && !slices.ContainsFunc(r.GetPoints(), givesSeq) {
		reply.Warnings = []string{"the condition names new.seq, which no entry has in its fields"}
	}
	for i, entry := range r.GetPoints() {
		before, exists := m[entry.GetId()]
		given := entry.GetFields().AsMap()
		reason := ""
		if !exists && (!r.GetUpsert() || entry.GetAt() == nil) {
			reason = "missing"
		} else if exists && !holds(before.Fields, given) {
			reason = "condition"
		}
		if reason != "" {
			reply.Skipped = append(reply.Skipped, &api.Skipped{Id: entry.GetId(), Reason: reason, Index: uint32(i)})
			continue
		}

		after := client.Point{ID: entry.GetId(), At: before.At, Fields: fieldMap{}, ExpiresAt: before.ExpiresAt}
		if entry.GetAt() != nil {
			after.At = entry.GetAt()
		}
		if entry.ExpiresAt != nil {
			after.ExpiresAt = entry.GetExpiresAt()
		}
		maps.Copy(after.Fields, before.Fields)
		maps.Copy(after.Fields, given)
		maps.DeleteFunc(after.Fields, func(_ string, value any) bool { return value == nil })
		if len(after.Fields) == 0 {
			after.Fields = nil
		}
		m[after.ID] = after
		if !exists {
			reply.Inserted++
		} else if !reflect.DeepEqual(before, after) {
			reply.Changed++
		}
	}
	return reply
}

func (m updateModel) delete(matches func(client.Point) bool) proto.Message {
	before := len(m)
	maps.DeleteFunc(m, func(_ string, p client.Point) bool { return matches(p) })
	return &api.WriteResponse{Deleted: new(uint32(before - len(m)))}
}

// modelRun sends random requests to a cluster, and applies them to a model.
type modelRun struct {
	t       *testing.T
	cluster devtest.Cluster
	stub    api.CatchmentClient
	random  *rand.Rand
	model   updateModel
	// sent has every request so far, and replies the first reply to each.
	sent, replies []proto.Message
}

const modelIDs = 1500

func (r *modelRun) place() []float64 {
	return []float64{float64(r.random.IntN(100)), float64(r.random.IntN(100))}
}

func (r *modelRun) entry(ids int) *api.Point {
	entry := &api.Point{Id: fmt.Sprint("p", r.random.IntN(ids))}
	if r.random.IntN(4) > 0 {
		entry.At = r.place()
	}
	if r.random.IntN(10) == 0 {
		entry.ExpiresAt = new(1e11 + float64(r.random.IntN(2)))
	}
	choices := map[string][]any{"status": {"free", "busy", nil}, "seq": {1, 2, 3, 4, nil}, "skills": {[]any{"van"}, nil}}
	fields := fieldMap{}
	for _, name := range slices.Sorted(maps.Keys(choices)) {
		if r.random.IntN(3) > 0 {
			fields[name] = choices[name][r.random.IntN(len(choices[name]))]
		}
	}
	var err error
	entry.Fields, err = structpb.NewStruct(fields)
	devtest.Check(r.t, err)
	return entry
}

// next makes a random request, and returns it with the model's reply.
func (r *modelRun) next() (request, reply proto.Message) {
	id := fmt.Sprint("r", len(r.sent))
	isFree := func(p client.Point) bool { return p.Fields["status"] == "free" }
	switch r.random.IntN(8) {
	case 0:
		condition := modelConditions[r.random.IntN(2)]
		deletion := &api.DeletePointsRequest{Collection: "cars", RequestId: id, If: condition.text}
		for range 1 + r.random.IntN(300) {
			deletion.Ids = append(deletion.Ids, fmt.Sprint("p", r.random.IntN(modelIDs)))
		}
		return deletion, r.model.delete(func(p client.Point) bool {
			return slices.Contains(deletion.GetIds(), p.ID) && condition.holds(p.Fields, nil)
		})
	case 1:
		at := r.place()
		query := &api.Query{At: at, Radius: new(25.0), Filter: `status == "free"`}
		deletion := &api.DeletePointsRequest{Collection: "cars", RequestId: id, Query: query}
		return deletion, r.model.delete(func(p client.Point) bool {
			dx, dy := p.At[0]-at[0], p.At[1]-at[1]
			return isFree(p) && dx*dx+dy*dy <= 25*25
		})
	}
	condition := modelConditions[r.random.IntN(len(modelConditions))]
	update := &api.UpdatePointsRequest{Collection: "cars", RequestId: id, If: condition.text, Upsert: r.random.IntN(3) > 0}
	// Few ids make many repeats, and many entries make several chunks.
	ids := []int{5, modelIDs}[min(1, r.random.IntN(4))]
	for range 1 + r.random.IntN([]int{3, 600}[r.random.IntN(2)]) {
		update.Points = append(update.Points, r.entry(ids))
	}
	return update, r.model.update(update, condition.holds)
}

// send repeats a request until it has a reply.
func (r *modelRun) send(request proto.Message) (reply proto.Message) {
	r.cluster.Until("the request is served", func() bool {
		var err error
		if update, ok := request.(*api.UpdatePointsRequest); ok {
			reply, err = r.stub.UpdatePoints(r.t.Context(), update)
		} else {
			reply, err = r.stub.DeletePoints(r.t.Context(), request.(*api.DeletePointsRequest))
		}
		if err != nil && !cluster.Transient(err) {
			r.t.Fatal(err)
		}
		return err == nil
	})
	return reply
}

// expect sends a new request, and compares the reply with the model's, which has no version.
func (r *modelRun) expect(request, want proto.Message) {
	reply := r.send(request)
	r.sent = append(r.sent, request)
	r.replies = append(r.replies, reply)
	got := proto.Clone(reply).ProtoReflect()
	got.Clear(got.Descriptor().Fields().ByName("version"))
	if !proto.Equal(got.Interface(), want) {
		r.t.Fatalf("request %d: got %.500v, want %.500v", len(r.sent), got.Interface(), want)
	}
}

// retryAll sends every request again. Each must get its first reply, and the points must still be the model's.
func (r *modelRun) retryAll(when string) {
	for i, request := range r.sent {
		if reply := r.send(request); !proto.Equal(reply, r.replies[i]) {
			r.t.Fatalf("%s, a retry of request %d got %.500v, and not %.500v", when, i+1, reply, r.replies[i])
		}
	}
	stored := updateModel{}
	for p, err := range r.cluster.Client.Collection("cars").All(r.t.Context()) {
		devtest.Check(r.t, err)
		stored[p.ID] = p
	}
	if !reflect.DeepEqual(stored, r.model) {
		r.t.Fatalf("%s, the %d points differ from the model's %d", when, len(stored), len(r.model))
	}
}

func TestUpdatesMatchASequentialModelThroughSplitsAndAFailover(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	// A directory group splits at 800 ids.
	schema := client.Schema{Name: "cars", Metric: client.L2, Dimensions: 2, MaxShardPoints: 100}
	_, err := c.Client.Create(t.Context(), schema)
	devtest.Check(t, err)
	r := &modelRun{t: t, cluster: c, stub: stubOf(t, c), random: rand.New(rand.NewPCG(1, 1)), model: updateModel{}}

	// One request makes enough points for a delete by query to take two rounds in the first directory group.
	fill := func(id string, count int) {
		request := &api.UpdatePointsRequest{Collection: "cars", RequestId: id, Upsert: true}
		for i := range count {
			request.Points = append(request.Points, &api.Point{Id: fmt.Sprint("p", i), At: r.place()})
		}
		r.expect(request, r.model.update(request, modelConditions[0].holds))
	}
	fill("first", 700)
	most := &api.DeletePointsRequest{Collection: "cars", RequestId: "most", Query: &api.Query{Filter: `id > "p15"`}}
	r.expect(most, r.model.delete(func(p client.Point) bool { return p.ID > "p15" }))
	for range 10 {
		r.expect(r.next())
	}
	r.retryAll("at first")

	fill("second", modelIDs)
	for range 30 {
		r.expect(r.next())
	}
	fill("third", modelIDs)
	var ranges []*api.GroupStatus
	c.Until("the directory has been split", func() bool {
		s, _ := c.Client.Status(t.Context())
		ranges = groups(s, "directory")
		return len(c.Coordinator.Cluster.Latest().Named("cars").Topology.Directory) > 1 &&
			len(ranges) > 0 && ranges[len(ranges)-1].GetLeader() != ""
	})
	r.retryAll("after the split")

	devtest.Check(t, c.StopNode(ranges[len(ranges)-1].GetLeader()))
	for range 10 {
		r.expect(r.next())
	}
	r.retryAll("after the failover")
}
