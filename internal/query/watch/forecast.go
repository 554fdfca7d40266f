package watch

import (
	"context"
	"errors"
	"math"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
)

// A watch that follows the clock among moving points keeps a forecast: the points that can be hits for a while, and the
// times at which the hits change. It answers its query from those points just after each change, and reads no shard
// until the forecast runs out or a write could make it wrong.

// forecast is a watch's use of a [timeline.Forecast].
type forecast struct {
	// Forecast is nil while the point that the query asks from does not exist. There are no hits then.
	*timeline.Forecast
	from, to float64
	space    spatial.Space
	byRank   bool
	// regions take the place of the watch's own region. They hold at all the forecast's times.
	regions []Region

	// nextLook is when the hits must next be looked at, and nextTick when their places should. Either may be infinite.
	nextLook, nextTick float64
	// retry is how long the watch last waited for a change that rounding had put off, or 0.
	retry float64
}

// due returns when a watch that follows the clock among moving points next has something to do.
func (w *Watch[Q]) due() float64 {
	switch f := w.forecast; {
	case f != nil:
		return min(f.nextLook, f.nextTick, f.to)
	case w.Time < w.pollUntil:
		return nextMultiple(w.Time+minSleep, Tick.Seconds())
	}
	return w.Time
}

// canFollow reports whether the watch has a forecast that has not run out.
func (w *Watch[Q]) canFollow() bool { return w.forecast != nil && w.Time < w.forecast.to }

// passTime takes watches towards a time, at their versions, and reports whether any read failed.
// If settle is set, they answer their queries at that time even if only the places of their hits have changed.
func (h *Hub[Q]) passTime(ctx context.Context, watches []*Watch[Q], to float64, settle bool) (failed bool) {
	errs := make([]error, len(watches))
	syncx.ForEach(len(watches), func(i int) {
		w := watches[i]
		w.follow(to, settle)
		if !w.canFollow() && w.Time >= w.pollUntil {
			errs[i] = h.renewForecast(ctx, w)
			w.follow(to, settle)
		}
	})
	jobs := map[*Watch[Q]][]*Job[Q]{}
	for i, w := range watches {
		if errs[i] != nil {
			w.endUnlessTransient(errs[i])
			failed = true
		} else if w.forecast == nil && w.Time < min(to, w.pollUntil) {
			jobs[w] = []*Job[Q]{{Query: w.Query, Position: Position{Version: w.Version, Time: to}}}
		}
	}
	h.evaluate(ctx, jobs)
	for w, evaluated := range jobs {
		advanced := w.advance(evaluated[0])
		failed = failed || !advanced
	}
	return failed
}

// renewForecast gives a watch a forecast from its position on, or else makes it poll for a while.
func (h *Hub[Q]) renewForecast(ctx context.Context, w *Watch[Q]) error {
	start := time.Now()
	if w.pace.Seconds == 0 {
		w.pace.Seconds = firstHorizon
	}
	f, err := h.newForecast(ctx, w)
	switch {
	case errors.Is(err, timeline.ErrTooLong) && w.pace.Seconds > minHorizon:
		w.pace.Seconds /= 8 // the next step tries again
		return nil
	case errors.Is(err, ErrNoForecast), errors.Is(err, timeline.ErrTooLong), errors.Is(err, spatial.ErrTooMany),
		status.Code(err) == codes.InvalidArgument: // a shard's answer was too large
		w.startPolling(w.Time + pollSeconds)
		return nil
	case err != nil:
		return err
	}
	if w.debt.add(time.Since(start), f.to-f.from) {
		w.startPolling(w.Time + pollSeconds)
		return nil
	}
	if !w.reserveForecast(f.bytes()) {
		w.startPolling(w.Time + pollSeconds)
		return nil
	}
	w.forecast = f
	if f.Forecast != nil {
		w.pace = f.Pace
		w.look(w.Time)
	}
	return nil
}

func (h *Hub[Q]) newForecast(ctx context.Context, w *Watch[Q]) (*forecast, error) {
	f := &forecast{from: w.Time, nextLook: math.Inf(1), nextTick: math.Inf(1)}
	request, err := h.Source.Plan(ctx, w.Query, w.Position)
	if errors.Is(err, ErrNoOrigin) {
		f.to = math.Inf(1)
		f.regions = []Region{{}} // it may come back anywhere
		return f, nil
	}
	if err != nil {
		return nil, err
	}
	request.Start = w.Time
	request.End = w.Time + min(w.pace.Seconds, maxHorizon)
	if request.Check() != nil {
		return nil, ErrNoForecast // Some point is about to leave the range of coordinates.
	}
	f.Forecast, err = timeline.NewForecast(ctx, request, w.pace, points.Clone)
	if err != nil {
		return nil, err
	}
	f.to = f.To
	f.space = request.Space
	f.byRank = !request.Reverse
	for _, search := range f.Searches {
		region, err := scopeRegion(request.Space, search.At, search.Scope)
		if err != nil {
			return nil, err
		}
		region.Self = request.From.ID
		f.regions = append(f.regions, region)
	}
	f.regions[0].Relied = f.Relied
	return f, nil
}

// startPolling makes the watch run its query at every Tick, until a time.
func (w *Watch[Q]) startPolling(until float64) {
	w.dropForecast()
	w.pollUntil = until
	w.debt = 0
}

// dropForecast leaves the watch with no forecast. Any write then matters, until an answer gives it a region.
func (w *Watch[Q]) dropForecast() {
	if f := w.forecast; f != nil {
		// Looking far ahead is a waste where writes keep cutting a forecast short.
		w.pace.Seconds = min(w.pace.Seconds, max(minHorizon, 2*(w.Time-f.from)))
		w.forecast = nil
		w.releaseForecast()
		w.region = Region{}
	}
}

// follow takes the watch towards a time, as far as its forecast goes, and emits the events on the way.
// If settle is set, it gets there. Otherwise it may stay at its last event, if the hits have moved or changed since.
func (w *Watch[Q]) follow(to float64, settle bool) {
	f := w.forecast
	if f == nil {
		return
	}
	to = min(to, f.to)
	for w.forecast != nil && f.nextLook <= to {
		w.look(f.nextLook)
	}
	switch {
	case w.forecast == nil || w.Time >= to:
	case f.Forecast == nil || (math.IsInf(f.nextTick, 1) && f.retry == 0 && f.NextChange(w.Time) > to):
		w.Time = to // The answer is the same in every respect.
	case settle || to == f.to || f.nextTick <= to:
		w.look(to)
	}
}

// look answers the query from the forecast at one of its times, and emits an event if the answer has changed.
func (w *Watch[Q]) look(time float64) {
	f := w.forecast
	answer, err := f.Answer(time)
	if err != nil || len(answer.Hits) > limits.WatchHits {
		w.startPolling(w.Time + pollSeconds) // The source then gives the error.
		return
	}
	event := w.replaceAnswer(&Job[Q]{
		Position: Position{Version: w.Version, Time: time},
		Answer:   Answer{Space: f.space, Hits: answer.Hits, Region: Region{Sight: answer.Sight}, ByRank: f.byRank},
	})
	if !event.empty() {
		w.emit(event)
	}

	f.nextLook = f.NextLook(time, lookDelay(len(answer.Hits)))
	f.nextTick = math.Inf(1)
	if answer.Moves {
		f.nextTick = nextMultiple(time+minSleep, Tick.Seconds())
	}
	if answer.Foreseen {
		f.retry = 0
		return
	}
	f.retry = min(max(2*f.retry, timeline.Instant), Tick.Seconds())
	f.nextLook = min(f.nextLook, max(time+f.retry, math.Nextafter(time, math.Inf(1))))
}

// versionsToEvaluate returns, in order, the versions of a write set that could change the watch's answer or its
// forecast. It appends them to dst, which must be empty.
func (w *Watch[Q]) versionsToEvaluate(dst []uint64, writes *writeSet) []uint64 {
	f := w.forecast
	if f == nil {
		return writes.versionsIn(dst, &w.region, w.Position)
	}
	// The drift is greatest at one end of what is left of the forecast.
	at := w.Position
	if f.Forecast != nil && writes.drift.At(f.to) > writes.drift.At(at.Time) {
		at.Time = f.to
	}
	// Only the first version counts. Its answer has a region of its own.
	first := uint64(math.MaxUint64)
	for i := range f.regions {
		dst = writes.versionsIn(dst[:0], &f.regions[i], at)
		if len(dst) > 0 {
			first = min(first, dst[0])
		}
	}
	if first == math.MaxUint64 {
		return dst[:0]
	}
	return append(dst[:0], first)
}
