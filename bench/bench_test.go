package bench_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// On a fake clock, a server answers in 1 ms, but once stalls for 2 s.
// In a closed loop that is one slow call. At a fixed rate it delays a fifth of them.
func TestAFixedRateCountsTheCallsThatAStallHoldsUp(t *testing.T) {
	for rate, wantSlowP90 := range map[float64]bool{0: false, 100: true} {
		synctest.Test(t, func(t *testing.T) {
			calls := 0
			load := bench.Load{Callers: 1, Duration: 10 * time.Second, Rate: rate}
			report, err := bench.Drive(t.Context(), load, func(int) bench.Call {
				return func(context.Context) (int, error) {
					calls++
					if calls == 50 {
						time.Sleep(2 * time.Second)
					}
					time.Sleep(time.Millisecond)
					return 3, nil
				}
			})
			devtest.Check(t, err)
			slowP90 := report.P90 > 1000
			if report.P50 != 1 || slowP90 != wantSlowP90 {
				t.Errorf("at rate %v, p50 is %v ms and p90 is %v ms", rate, report.P50, report.P90)
			}
			if report.PerSecond != float64(3*calls)/10 || len(report.Seconds) != 10 {
				t.Errorf("at rate %v, %d calls gave %+v", rate, calls, report)
			}
		})
	}
}

// corrupt is an interceptor that drops every write, and the last hit of every nearest query.
func corrupt(
	ctx context.Context, method string, request, reply any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	if put, ok := request.(*api.PutPointsRequest); ok {
		put.Points = nil
	}
	if update, ok := request.(*api.UpdatePointsRequest); ok {
		update.If = "false"
	}
	if q, ok := request.(*api.Query); ok && strings.HasSuffix(method, "Nearest") {
		q.K--
	}
	return invoke(ctx, method, request, reply, conn, options...)
}

func TestVerifyPassesRightAnswersAndFailsWrongOnes(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	sound, err := c.Client.Create(t.Context(), client.Schema{Name: "c", Metric: client.Geo})
	devtest.Check(t, err)
	var points []client.Point
	for i := range 300 {
		points = append(points, client.Point{ID: fmt.Sprint(i), At: []float64{float64(i % 20), float64(i / 20)}})
	}
	devtest.Check(t, sound.Put(t.Context(), points...))
	t.Run("every protocol", func(t *testing.T) { runEveryProtocol(t, c, sound) })
	corrupted := c.Connect(client.WithDialOptions(grpc.WithUnaryInterceptor(corrupt))).Collection("c")

	for _, config := range []bench.Config{
		{Workload: bench.Nearest, Places: bench.Uniform},
		{Workload: bench.Move, Places: bench.Hot, Batch: 4},
		{Workload: bench.Mixed},
		{Workload: bench.ConditionalMove, Batch: 4},
	} {
		config.Load = bench.Load{Callers: 1, Duration: 300 * time.Millisecond}
		config.Verify = 30
		good, err := bench.Run(t.Context(), sound, config)
		devtest.Check(t, err)
		if good.Verified == 0 || good.PerSecond == 0 || good.Wrong > 0 {
			t.Errorf("%s: %d of %d checks failed", config.Workload, good.Wrong, good.Verified)
		}

		// With the same seed, the dropped moves would go to where the points already are.
		config.Seed++
		bad, err := bench.Run(t.Context(), corrupted, config)
		devtest.Check(t, err)
		if bad.Wrong == 0 {
			t.Errorf("%s: none of %d checks noticed the corruption", config.Workload, bad.Verified)
		}

		var html strings.Builder
		devtest.Check(t, good.WriteHTML(&html, "<b>"))
		page := html.String()
		if strings.Count(page, "<svg") != 3 || strings.Contains(page, "<b>") || strings.Contains(page, "NaN") {
			t.Errorf("want three plots, an escaped title and no NaN in\n%s", page)
		}
	}
}

func runEveryProtocol(t *testing.T, c devtest.Cluster, collection *client.Collection) {
	for protocol, address := range map[bench.Protocol]string{
		bench.GoClient: c.Address(), bench.GRPC: c.Address(), bench.HTTP: c.HTTPAddress(),
	} {
		for _, config := range []bench.Config{
			{Workload: bench.Nearest, Stale: true, Verify: 5},
			{Workload: bench.Reverse, Batch: 3, Verify: 5},
			{Workload: bench.Nearest, Batch: 3},
			{Workload: bench.Move, Verify: 1},
			{Workload: bench.ConditionalMove, Verify: 1},
			{Workload: bench.Nearest, Batch: 2, K: 100_001}, // each query of the batch is refused
		} {
			config.Load = bench.Load{Callers: 2, Duration: 100 * time.Millisecond}
			config.Protocol = protocol
			config.Connections = 2
			config.Server.Addresses = []string{address}
			// On a busy machine, so short a run may end before its first call has.
			var report bench.Report
			c.Until("a run makes a call", func() bool {
				var err error
				report, err = bench.Run(t.Context(), collection, config)
				devtest.Check(t, err)
				return report.Calls > 0
			})
			refused := config.K > 0
			if (report.Errors > 0) != refused || (report.PerSecond == 0) != refused ||
				report.Wrong > 0 || (report.Verified > 0) != (config.Verify > 0) {
				t.Errorf("%s, %s × %d: %+v", protocol, config.Workload, config.Batch, report)
			}
		}
	}
}
