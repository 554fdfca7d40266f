package calls

import (
	"bytes"
	"context"
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// example is one use of a call, with its types erased.
type example struct {
	check func(*testing.T, map[string][]byte)
	fuzz  func(*testing.T, []byte)
}

// exampleOf pairs a request and a reply with the names of their messages in testdata/golden.txt.
func exampleOf[Request, Reply any](
	c *Call[Request, Reply], method rpc.Method, request Request, requestName string, reply Reply, replyName string,
) example {
	return example{
		check: func(t *testing.T, golden map[string][]byte) {
			if c.Method() != method || c.Since != catalog.ClusterVersion1 {
				t.Errorf("%s is %+v since version %d, want %+v since 1", c.Name, c.Method(), c.Since, method)
			}
			checkBytes(t, c.Name+" request", c.request, request, golden[requestName])
			checkBytes(t, c.Name+" reply", c.reply, reply, golden[replyName])
		},
		fuzz: func(t *testing.T, message []byte) {
			checkStable(t, c.request, message)
			checkStable(t, c.reply, message)
		},
	}
}

func checkBytes[T any](t *testing.T, name string, e encoding[T], value T, want []byte) {
	if got, err := e.encode(value); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s encodes as %x, want %x: %v", name, got, want, err)
	}
	decoded, err := e.decode(want)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	if got, err := e.encode(decoded); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s decodes as %+v, want %+v: %v", name, decoded, value, err)
	}
}

// checkStable checks that whatever a decoder accepts can be sent on and decoded again.
func checkStable[T any](t *testing.T, e encoding[T], message []byte) {
	value, err := e.decode(message)
	if err != nil {
		return
	}
	again, err := e.encode(value)
	if err == nil {
		_, err = e.decode(again)
	}
	if err != nil {
		t.Errorf("%x decodes as %+v, which cannot be sent on: %v", message, value, err)
	}
}

func examples() []example {
	control := func(number uint8) rpc.Method { return rpc.Method{Number: number, Lane: rpc.Control} }
	bulk := func(number uint8) rpc.Method { return rpc.Method{Number: number, Lane: rpc.Bulk} }
	query := func(number uint8) rpc.Method { return rpc.Method{Number: number, Lane: rpc.Query} }

	target := Target{Group: 7, Version: 300, LastCommit: 9}
	drift := spatial.Drift{Terms: [4]float64{1, 2, 3, 4}, Time: 5}
	view := ShardView{Target: target, Topology: 4, Spread: shard.Spread{Extent: spatial.Box{1, 2}, Drift: drift}}
	asks := []shard.Ask{{Kind: shard.Find, At: []float64{1}, ID: "a"}}
	batch := shard.Batch{Insert: []spatial.Point{{ID: "a", At: []float64{1}}}}
	hint := LeaderHint{Leader: "n"}
	raw := []byte{0xac, 0x02} // Opaque messages pass through unchanged. These are the bytes of "number".

	propose := ProposeRequest{Record: catalog.Record{Trim: &catalog.Trim{Group: 7, Through: 9}}}
	prepare := PrepareBatch(target, catalog.Attempt{Group: 1, Term: 2, Seq: 3}, 0, batch.Encode)
	write := WriteRequest{Target: target, Key: directory.Key{1}, AsOf: 8, Batch: batch}
	ask := AskRequest{ShardView: view, Asks: asks}
	answers, _ := NewAskReply(hint, func(dst []byte) ([]byte, error) { return append(dst, 1, 2), nil })
	places := LocateReply{LeaderHint: hint, Places: [][]float64{{1}, nil}}
	scan := ScanRequest{Target: target, Topology: 4, Part: Part{Kind: Sampled, Share: 0.5}}
	cursor := CursorReply{LeaderHint: hint, Cursor: 300}
	report := Report{Ready: true, Replicas: []ReplicaReport{{Group: 7, AppliedVersion: 1, Prepared: 2, Queries: 3}}}
	transfer := TransferRequest{Group: 7, To: catalog.Member{Node: "n", Since: 2}}
	touches := TouchesReply{LeaderHint: hint, Encoded: []byte{1, 2}}
	swept := SweepReply{LeaderHint: hint, Bounds: catalog.TimeBounds{Drift: drift, Expiry: 6}, Due: batch}

	return []example{
		exampleOf(RaftUrgent, control(1), raw, "number", raw, "number"),
		exampleOf(RaftBulk, bulk(2), raw, "number", raw, "number"),
		exampleOf(Propose, control(3), propose, "propose", 300, "number"),
		exampleOf(ReadIndex, control(4), None{}, "", 300, "number"),
		exampleOf(Follow, control(5), 300, "number", raw, "number"),
		exampleOf(Prepare, bulk(6), prepare, "prepare", None{}, ""),
		exampleOf(Write, bulk(7), write, "write", 300, "number"),
		exampleOf(Probe, control(8), target, "probe", None{}, ""),
		exampleOf(Ask, query(9), ask, "ask", answers, "askReply"),
		exampleOf(Locate, query(10), LocateRequest{Target: target, IDs: []string{"a"}}, "locate", places, "locateReply"),
		exampleOf(OpenScan, query(11), scan, "scan", cursor, "cursorReply"),
		exampleOf(NextPage, bulk(12), 300, "number", raw, "number"),
		exampleOf(Inspect, control(13), None{}, "empty", report, "report"),
		exampleOf(Reconfigure, control(14), target, "reconfigure", None{}, "empty"),
		exampleOf(TransferLeadership, control(15), transfer, "transfer", None{}, "empty"),
		exampleOf(Pin, query(16), view, "pin", cursor, "cursorReply"),
		exampleOf(AskPinned, query(17), AskPinnedRequest{Cursor: 300, Asks: asks}, "askPinned", raw, "number"),
		exampleOf(Unpin, query(18), 300, "number", None{}, ""),
		exampleOf(Touches, query(19), TouchesRequest{Target: target, After: 8}, "touches", touches, "askReply"),
		exampleOf(Sweep, query(20), SweepRequest{ShardView: view, Now: 6}, "sweep", swept, "sweepReply"),
		exampleOf(AskSeveral, query(21), []AskRequest{ask}, "several", []AskReply{answers}, "severalReply"),
	}
}

func goldenMessages(t testing.TB) map[string][]byte {
	data, err := os.ReadFile("testdata/golden.txt")
	if err != nil {
		t.Fatal(err)
	}
	golden := map[string][]byte{}
	for line := range strings.Lines(string(data)) {
		name, digits, _ := strings.Cut(strings.TrimSpace(line), " ")
		if name == "#" {
			continue
		}
		golden[name], err = hex.DecodeString(digits)
		if err != nil {
			t.Fatal(err)
		}
	}
	return golden
}

func TestEveryCallKeepsTheBytesOfTheFirstRelease(t *testing.T) {
	golden := goldenMessages(t)
	for _, e := range examples() {
		e.check(t, golden)
	}
}

func TestACallIsRefusedUntilTheClusterVersionAllowsIt(t *testing.T) {
	later := &Call[None, None]{Name: "Later", Since: catalog.ClusterVersion2, request: noBytes, reply: noBytes}
	sent := 0
	send := func(context.Context, rpc.Method, []byte) ([]byte, error) {
		sent++
		return nil, nil
	}
	_, err := later.Do(t.Context(), &catalog.State{}, send, None{})
	if status.Code(err) != codes.FailedPrecondition || sent != 0 {
		t.Errorf("at version 1, %d calls were sent: %v", sent, err)
	}
	_, err = later.Do(t.Context(), &catalog.State{RaisedTo: catalog.ClusterVersion2}, send, None{})
	if err != nil || sent != 1 {
		t.Errorf("at version 2, %d calls were sent: %v", sent, err)
	}
}

func FuzzDecoders(f *testing.F) {
	for _, message := range goldenMessages(f) {
		f.Add(message)
	}
	all := examples()
	f.Fuzz(func(t *testing.T, message []byte) {
		for _, e := range all {
			e.fuzz(t, message)
		}
	})
}
