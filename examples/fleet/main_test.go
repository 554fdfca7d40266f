package main

import (
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// small has more rides than drivers, so each driver is claimed again and again.
var small = settings{
	drivers: 24, rides: 60, workers: 8, trip: 100 * time.Millisecond, reportEvery: 20 * time.Millisecond,
}

// dropCondition returns the option that makes a client leave out each condition that has some text.
func dropCondition(text string) client.Option {
	return client.WithDialOptions(grpc.WithUnaryInterceptor(func(
		ctx context.Context, method string, request, reply any,
		conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
	) error {
		var updates []*api.UpdatePointsRequest
		switch r := request.(type) {
		case *api.UpdatePointsRequest:
			updates = append(updates, r)
		case *api.UpdateBatch:
			updates = r.GetRequests()
		}
		for _, update := range updates {
			if strings.Contains(update.GetIf(), text) {
				update.If = ""
			}
		}
		return invoke(ctx, method, request, reply, conn, options...)
	}))
}

func TestDispatch(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})

	t.Run("every ride gets a driver of its own", func(t *testing.T) {
		var out strings.Builder
		devtest.Check(t, start(c.Address(), small, &out))
		text := out.String()
		if strings.Count(text, " m away\n") != small.rides || !strings.Contains(text, "\n60 rides had a driver each") {
			t.Errorf("not every ride was served:\n%s", text)
		}
		if strings.Contains(text, "after 0 claims lost") || strings.Contains(text, "\n0 of ") {
			t.Errorf("no claim raced, or no position was late:\n%s", text)
		}
	})

	t.Run("a claim can be repeated, and a late release frees nobody", func(t *testing.T) {
		taxis, err := c.Client.Create(t.Context(), client.Schema{Name: "one", Metric: client.Geo})
		devtest.Check(t, err)
		d := dispatcher{taxis: taxis}
		devtest.Check(t, d.signOn(t.Context(), report{driver: "a", at: station}, []string{"car"}))
		claim := func(number int, want bool) {
			t.Helper()
			if won, err := d.claim(t.Context(), "a", ride{number: number}); won != want || err != nil {
				t.Errorf("the claim of ride %d gave %v, %v", number, won, err)
			}
		}
		claim(1, true)
		claim(1, true)
		claim(2, false)
		devtest.Check(t, d.release(t.Context(), "a", ride{number: 1}))
		claim(2, true)
		devtest.Check(t, d.release(t.Context(), "a", ride{number: 1}))
		claim(3, false)
	})

	// The simulation's own checks must notice a service that writes blindly.
	for field, want := range map[string]string{"status": "was given ride", "seq": "but is stored as"} {
		t.Run("with no condition on "+field, func(t *testing.T) {
			_, err := c.Client.Create(t.Context(), client.Schema{Name: field, Metric: client.Geo})
			devtest.Check(t, err)
			taxis := c.Connect(dropCondition(field)).Collection(field)
			err = newCity(taxis, small, io.Discard).run(t.Context())
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		})
	}
}
