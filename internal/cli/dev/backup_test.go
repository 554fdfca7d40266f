package dev_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
)

func TestARestoreIsAllOrNothing(t *testing.T) {
	source := devtest.Start(t, dev.Config{})
	target := devtest.Start(t, dev.Config{Nodes: 1})
	all := []*tracked{
		track(t, source, plane(), client.Schema{Name: "a", MinShards: 3}, 300),
		track(t, source, oracle.NewWorld(5), client.Schema{Name: "b"}, 30),
	}
	// Whatever the cluster accepts must restore, however extreme. What could not be restored is refused.
	extreme, err := source.Client.Create(t.Context(), client.Schema{Name: "extreme", Metric: client.L2, Dimensions: 1})
	check(t, err)
	tooFast := client.Point{ID: "a", At: []float64{0}, Motion: &client.Motion{Since: 1, Terms: [][]float64{{1e95}}}}
	assertRefused(t, extreme.Put(t.Context(), tooFast), client.ErrInvalid, "by now")
	url := "http://" + source.HTTPAddress() + "/v1/collections/extreme/points"
	code, reply := fetch(t, nil, "POST", url, `{"points": [{"id": "a", "at": [0], "ttl_seconds": 1e15}]}`)
	if code != 200 {
		t.Fatal(reply)
	}

	var backup bytes.Buffer
	check(t, source.Client.Backup(t.Context(), &backup))
	restore := func(file []byte, replace bool) error {
		_, err := target.Client.Restore(t.Context(), bytes.NewReader(file), client.RestoreOptions{Replace: replace})
		return err
	}

	// A damaged file is refused, and leaves no group behind but the catalog.
	file := backup.Bytes()
	flipped := slices.Clone(file)
	flipped[len(file)-100] ^= 1
	assertRefused(t, restore(file[:len(file)-1], false), client.ErrInvalid, "cut off")
	assertRefused(t, restore(flipped, false), client.ErrInvalid, "checksum")
	assertRefused(t, restore(nil, false), client.ErrInvalid, "does not start as a Catchment backup")
	target.Settle("nothing is left", func(s *api.StatusResponse) bool { return len(s.GetGroups()) == 1 })

	// A restore that fails does not touch an existing collection of the same name.
	existing := track(t, target, plane(), client.Schema{Name: "b"}, 10)
	assertRefused(t, restore(file, false), client.ErrExists, `"b"`)
	assertRefused(t, restore(flipped, true), client.ErrInvalid, "checksum")
	existing.verify()
	check(t, restore(file, true))
	for _, tr := range all {
		tr.Collection = target.Client.Collection(tr.Name())
		tr.write(5, 5)
		tr.verify()
	}
}
