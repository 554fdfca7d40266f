package backup_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cluster/backup"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// sample returns a backup of two pages, and where the second starts and ends.
func sample() (file []byte, from, to int) {
	var out bytes.Buffer
	w, _ := backup.NewWriter(&out, backup.Header{Collections: make([]backup.Collection, 1)})
	for _, id := range []string{"a", "b"} {
		from = out.Len()
		_ = w.Page(0, shard.Batch{Insert: []spatial.Point{{ID: id, At: []float64{1}}}}.Encode(nil))
	}
	to = out.Len()
	_ = w.Close()
	return out.Bytes(), from, to
}

func read(file []byte) (ids string, err error) {
	r, err := backup.NewReader(bytes.NewReader(file))
	if err != nil {
		return "", err
	}
	err = r.Each(func(_ int, batch shard.Batch) error {
		for _, p := range batch.Insert {
			ids += p.ID
		}
		return nil
	})
	return ids, err
}

func TestOnlyAWholeFileIsAccepted(t *testing.T) {
	file, from, to := sample()
	if ids, err := read(file); ids != "ab" || err != nil {
		t.Fatal(ids, err)
	}
	spoilt := [][]byte{slices.Concat(file[:from], file[to:]), slices.Concat(file[:to], file[from:]), slices.Concat(file, file)}
	for i := range file {
		flipped := slices.Clone(file)
		flipped[i] ^= 4
		spoilt = append(spoilt, file[:i], flipped)
	}
	for _, data := range spoilt {
		if _, err := read(data); !errors.Is(err, backup.ErrUnusable) {
			t.Errorf("%q: %v", data, err)
		}
	}
	if _, err := read(bytes.Replace(file, []byte("1"), []byte("2"), 1)); err == nil || !strings.Contains(err.Error(), "it has format 2") {
		t.Error(err)
	}
}

func FuzzReader(f *testing.F) {
	file, _, _ := sample()
	f.Add(file)
	f.Fuzz(func(t *testing.T, data []byte) {
		if ids, err := read(data); err == nil && ids != "ab" || err != nil && !errors.Is(err, backup.ErrUnusable) {
			t.Error(ids, err)
		}
	})
}
