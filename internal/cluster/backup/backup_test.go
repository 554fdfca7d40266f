package backup_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/catchment/catchment/internal/cluster/backup"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func insert(id string) shard.Batch {
	return shard.Batch{Insert: []spatial.Point{{ID: id, At: []float64{1}}}}
}

// write returns a backup whose header has one collection, and the offsets at which its last page starts and ends.
func write(t testing.TB, collection int, pages ...shard.Batch) (file []byte, from, to int) {
	var out bytes.Buffer
	w, err := backup.NewWriter(&out, backup.Header{Collections: make([]backup.Collection, 1)})
	if err != nil {
		t.Fatal(err)
	}
	for _, page := range pages {
		from = out.Len()
		if err := w.Page(collection, page.Encode(nil)); err != nil {
			t.Fatal(err)
		}
	}
	to = out.Len()
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes(), from, to
}

// read returns the ids of a backup's points, joined.
func read(file io.Reader) (ids string, err error) {
	r, err := backup.NewReader(file)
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

func TestAnyChangedOrMissingByteIsNoticed(t *testing.T) {
	file, _, _ := write(t, 0, insert("a"), insert("b"))
	if ids, err := read(bytes.NewReader(file)); ids != "ab" || err != nil {
		t.Fatalf("the whole file gave %q, %v", ids, err)
	}
	for i := range file {
		if _, err := read(bytes.NewReader(file[:i])); !errors.Is(err, backup.ErrUnusable) {
			t.Errorf("cut off at byte %d: %v", i, err)
		}
		flipped := slices.Clone(file)
		flipped[i] ^= 4
		if _, err := read(bytes.NewReader(flipped)); !errors.Is(err, backup.ErrUnusable) {
			t.Errorf("with a bit flipped in byte %d: %v", i, err)
		}
	}
}

func TestAnUnusableFileSaysWhy(t *testing.T) {
	file, from, to := write(t, 0, insert("a"), insert("b"))
	unknownCollection, _, _ := write(t, 1, insert("a"))
	removal, _, _ := write(t, 0, shard.Batch{Remove: insert("a").Insert})
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"a lost page":           {file: slices.Concat(file[:from], file[to:]), want: "checksum of the whole"},
		"a repeated page":       {file: slices.Concat(file[:to], file[from:]), want: "checksum of the whole"},
		"a page that is cut":    {file: file[:to-1], want: fmt.Sprint("in the block at byte ", from)},
		"two backups":           {file: slices.Concat(file, file), want: "follows its end"},
		"a later format":        {file: bytes.Replace(file, []byte("1"), []byte("2"), 1), want: "it has format 2"},
		"another kind of file":  {file: []byte("id,lon,lat\n"), want: "does not start as"},
		"an unknown collection": {file: unknownCollection, want: "is damaged"},
		"a removal":             {file: removal, want: "is damaged"},
	} {
		_, err := read(bytes.NewReader(c.file))
		if !errors.Is(err, backup.ErrUnusable) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestAFailedReadIsNotBlamedOnTheBackup(t *testing.T) {
	file, from, _ := write(t, 0, insert("a"))
	failure := errors.New("the connection broke")
	for _, length := range []int{0, from, len(file)} {
		_, err := read(io.MultiReader(bytes.NewReader(file[:length]), iotest.ErrReader(failure)))
		if !errors.Is(err, failure) || errors.Is(err, backup.ErrUnusable) {
			t.Errorf("after %d bytes: %v", length, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	file, _, _ := write(f, 0, insert("a"), insert("b"))
	f.Add(file)
	f.Fuzz(func(t *testing.T, data []byte) {
		ids, err := read(bytes.NewReader(data))
		if err == nil && ids != "ab" {
			t.Errorf("a changed file was accepted, with the points %q", ids)
		}
		if err != nil && !errors.Is(err, backup.ErrUnusable) {
			t.Errorf("an error about the content does not wrap ErrUnusable: %v", err)
		}
	})
}
