package watch

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

func TestAWatchPollsIfItsForecastDoesNotFit(t *testing.T) {
	plane, _ := spatial.NewSpace(spatial.L2, 2)
	const seconds, count, fieldBytes = 5, 10, 10_000
	start := cluster.Now() - 2*seconds
	var points []spatial.Point
	for i := range count {
		points = append(points, spatial.Point{
			ID: fmt.Sprint(i), At: []float64{float64(3*i - 20), 1}, Data: strings.Repeat("x", fieldBytes),
			Motion: &spatial.Motion{Since: start, Terms: [][]float64{{4, 0}}},
		})
	}
	q := query.Query{Kind: query.KindNearest, At: []float64{0, 0}, K: 3}
	for budget, wantPolls := range map[int64]bool{2 * fieldBytes: true, 2 * count * fieldBytes: false} {
		source := newRecording(t, plane, start, points)
		source.forecasts = NewForecastBudget(budget)
		states := source.follow(t, q, start+seconds)
		if source.checkEvents(t, 0, states, func(at Position) []string { return source.bruteForce(q, at) }) < 3 {
			t.Errorf("with %d bytes, the hits hardly changed: %v", budget, states)
		}
		// The ticks of the first few seconds outnumber the forecasts of the whole recording.
		if reads := source.reads.Load(); (reads > 30) != wantPolls {
			t.Errorf("with %d bytes, it read %d times", budget, reads)
		}
		if !source.forecasts.take(int(budget)) || source.forecasts.take(1) {
			t.Errorf("a budget of %d bytes is not whole after the watch has ended", budget)
		}
	}
}

func TestWatchesShareTheBudgetForForecasts(t *testing.T) {
	budget := NewForecastBudget(100)
	a, b := &Watch[int]{budget: budget, forecast: new(forecast)}, &Watch[int]{budget: budget}
	if !a.reserveForecast(60) || !a.reserveForecast(70) {
		t.Fatal("a forecast does not take the place of the one before")
	}
	if b.reserveForecast(40) {
		t.Fatal("two forecasts exceed the budget")
	}
	a.dropForecast()
	if !b.reserveForecast(100) {
		t.Fatal("a forecast that was dropped still counts")
	}
	b.End(context.Canceled)
	if b.reserveForecast(1) || !a.reserveForecast(100) {
		t.Fatal("a watch that has ended holds some of the budget")
	}
}
