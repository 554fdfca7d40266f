package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/catchment/catchment/client"
)

// DistanceNote returns the sentence that says what distance means under a metric.
func DistanceNote(metric client.Metric) string {
	if metric == client.Geo || metric == client.L2 {
		return "Distances are straight lines, not drive times."
	}
	return fmt.Sprintf("Distances are by the metric %s, not drive times.", metric)
}

// Weight formats a weight for people: whole if it is large, and otherwise with enough digits to compare.
func Weight(weight float64) string {
	size := math.Abs(weight)
	switch {
	case size >= 1e15 || (size < 1 && size > 0):
		return fmt.Sprintf("%.4g", weight)
	case size >= 1000:
		return humanize.Commaf(math.Round(weight))
	}
	return humanize.Commaf(math.Round(weight*100) / 100)
}

// Percent formats a part of a whole. It is empty if the whole is not positive.
func Percent(part, whole float64) string {
	if whole <= 0 {
		return ""
	}
	return fmt.Sprintf("%.1f%%", 100*part/whole)
}

// Place formats coordinates with every digit, as --at takes them. A site's region can be very small.
func Place(at []float64) string {
	parts := make([]string, len(at))
	for i, x := range at {
		parts[i] = strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strings.Join(parts, ",")
}

// Status says what a change does to a store. It is empty for one that stays.
func Status(store client.StoreChange) string {
	switch {
	case store.Opened && store.Closed:
		return "moved"
	case store.Opened:
		return "opened"
	case store.Closed:
		return "closed"
	}
	return ""
}

func count(n int) string { return humanize.Comma(int64(n)) }

// counted returns "1 store", "2 stores" and so on.
func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return count(n) + " " + noun + "s"
}

// signed puts a plus or a minus sign before the text of a number.
func signed(text string, value float64) string {
	if value > 0 {
		return "+" + text
	}
	return strings.Replace(text, "-", "−", 1)
}

// length formats a distance to about three digits, with its unit if the metric has one.
func length(metric client.Metric, distance float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(distance, 'g', 3, 64), 64)
	switch {
	case metric != client.Geo:
		return Weight(rounded)
	case rounded < 1000:
		return Weight(rounded) + " m"
	}
	return Weight(rounded/1000) + " km"
}
