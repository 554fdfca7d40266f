package bench_test

import (
	"context"
	"errors"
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
func TestAFixedRateCountsTheCallsThatAStallHoldsUp(t *testing.T) {
	for rate, wantP90 := range map[float64]bool{0: false, 100: true} {
		synctest.Test(t, func(t *testing.T) {
			calls := 0
			report, err := bench.Drive(t.Context(), bench.Load{Callers: 1, Duration: 10 * time.Second, Rate: rate}, func(int) bench.Call {
				return func(context.Context) (int, error) {
					if calls++; calls == 50 {
						time.Sleep(2 * time.Second)
					}
					time.Sleep(time.Millisecond)
					return 3, nil
				}
			})
			if err != nil || report.P50 != 1 || report.P90 > 1000 != wantP90 || report.PerSecond != float64(3*calls)/10 || len(report.Seconds) != 10 {
				t.Errorf("at rate %v: %+v, %v", rate, report, err)
			}
		})
	}
}

func TestVerifyPassesTheTruthAndFailsALie(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	honest, err := c.Client.Create(t.Context(), client.Schema{Name: "c", Metric: client.Geo})
	var points []client.Point
	for i := range 300 {
		points = append(points, client.Point{ID: fmt.Sprint(i), At: []float64{float64(i % 20), float64(i / 20)}})
	}
	devtest.Check(t, errors.Join(err, honest.Put(t.Context(), points...)))
	// The liar drops writes, and the last hit of an answer.
	liar := c.Connect(client.WithDialOptions(grpc.WithUnaryInterceptor(
		func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
			if put, ok := request.(*api.PutPointsRequest); ok {
				put.Points = nil
			}
			if q, ok := request.(*api.Query); ok && strings.HasSuffix(method, "Nearest") {
				q.K--
			}
			return invoke(ctx, method, request, reply, conn, options...)
		}))).Collection("c")
	for _, config := range []bench.Config{{Workload: bench.Nearest, Places: bench.Uniform}, {Workload: bench.Move, Places: bench.Hot, Batch: 4}, {Workload: bench.Mixed}} {
		config.Load, config.Verify = bench.Load{Callers: 1, Duration: 300 * time.Millisecond}, 30
		truth, errTruth := bench.Run(t.Context(), honest, config)
		config.Seed++
		lie, errLie := bench.Run(t.Context(), liar, config)
		if errors.Join(errTruth, errLie) != nil || truth.Verified == 0 || truth.Wrong > 0 || lie.Wrong == 0 {
			t.Errorf("%s: %d of %d wrong, and of the liar's %d: %v, %v", config.Workload, truth.Wrong, truth.Verified, lie.Wrong, errTruth, errLie)
		}
		var page strings.Builder
		if truth.WriteHTML(&page, "<b>") != nil || strings.Count(page.String(), "<svg") != 3 || strings.Contains(page.String(), "<b>") || strings.Contains(page.String(), "NaN") {
			t.Error(page.String())
		}
	}
}
