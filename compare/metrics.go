package main

import (
	"context"
	"net/http"
	"strconv"
	"strings"
)

// sumOfMetric adds up a metric that has no labels over the members that report it.
func (c cluster) sumOfMetric(ctx context.Context, name string) (sum float64, err error) {
	for _, member := range members {
		page, err := c.Member(member).Request(ctx, http.MethodGet, "/metrics", "")
		if err != nil {
			return 0, err
		}
		for line := range strings.Lines(page) {
			if text, found := strings.CutPrefix(strings.TrimSpace(line), name+" "); found {
				value, _ := strconv.ParseFloat(text, 64)
				sum += value
			}
		}
	}
	return sum, nil
}
