package source_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/testkit/filetest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, content string) *source.Source {
	t.Helper()
	s, err := source.Open("-", strings.NewReader(content))
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func TestEncodings(t *testing.T) {
	for _, c := range []struct {
		content, name, want string
		guessed             bool
	}{
		{content: "Café", want: "Café"},
		{content: "\xef\xbb\xbfCafé", name: "shift_jis", want: "Café"},
		{content: "Caf\xe9", want: "Café", guessed: true},
		{content: "Caf\xe9", name: "utf-8", want: "Caf\xe9"},
		{content: "Café Zo\xeb", want: "Café Zo\xeb"},
		{content: "\x93\x8c", name: "shift_jis", want: "東"},
		{content: "\xff\xfeC\x00\xe9\x00", want: "Cé"},
		{content: "\x00C\x00a\x00f\x00\xe9", want: "Café"},
		{content: "\xff\xfe\x00\x00C\x00\x00\x00", want: "C"},
		// Characters straddle the blocks in which the text is checked.
		{content: strings.Repeat("東", 50_000), want: strings.Repeat("東", 50_000)},
	} {
		text, err := open(t, c.content).Text([]byte(c.content), c.name)
		check(t, err)
		got, err := io.ReadAll(text.Reader())
		if err != nil || string(got) != c.want || text.Guessed != c.guessed {
			t.Errorf("%.20q is %.20q, guessed %v: %v", c.content, got, text.Guessed, err)
		}
	}
}

// zipThatDeclares returns an archive whose entries each have a few bytes, and claim some size.
func zipThatDeclares(t *testing.T, sizes ...uint64) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, size := range sizes {
		w, err := archive.CreateRaw(&zip.FileHeader{Name: "a.csv", CompressedSize64: 4, UncompressedSize64: size})
		check(t, err)
		_, err = io.WriteString(w, "1,2\n")
		check(t, err)
	}
	check(t, archive.Close())
	return out.String()
}

func TestAZipBombIsRefusedBeforeAnythingIsUnpacked(t *testing.T) {
	for _, sizes := range [][]uint64{{10 << 30}, {40 << 20, 40 << 20}, {1, 1<<64 - 1}} {
		if _, err := open(t, zipThatDeclares(t, sizes...)).Unzip(); !errors.Is(err, source.ErrTooPacked) {
			t.Errorf("sizes %v: %v", sizes, err)
		}
	}
	archive, err := open(t, zipThatDeclares(t, 2)).Unzip()
	check(t, err)
	if _, err := archive.Files[0].Head(100); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("an entry that outgrows its declared size gave %v", err)
	}
}

func TestAGzipBombIsRefusedEarly(t *testing.T) {
	var member bytes.Buffer
	w := gzip.NewWriter(&member)
	_, err := w.Write(make([]byte, 1<<20))
	check(t, errors.Join(err, w.Close()))
	unpacked, err := open(t, strings.Repeat(member.String(), 4096)).Gunzip()
	check(t, err)
	if n, err := io.Copy(io.Discard, unpacked.Reader()); !errors.Is(err, source.ErrTooPacked) || n > 128<<20 {
		t.Errorf("after %d bytes of 4 GiB: %v", n, err)
	}
}

func TestArchivesNestThreeDeep(t *testing.T) {
	s := open(t, filetest.Zip("b", filetest.Zip("c", filetest.Zip("d", filetest.Zip("e", "")))))
	for range 3 {
		archive, err := s.Unzip()
		check(t, err)
		s = archive.Files[0]
	}
	if _, err := s.Unzip(); err == nil || !strings.Contains(err.Error(), "nested over 3 deep") {
		t.Error(err)
	}
}

func TestAnArchiveHasSiblingsAndNoHiddenFiles(t *testing.T) {
	content := filetest.Zip(`d\a.shp`, "", "d/A.DBF", "table", "__MACOSX/d/._a.shp", "", "d/.DS_Store", "", "d/", "")
	archive, err := open(t, content).Unzip()
	check(t, err)
	if len(archive.Files) != 2 || archive.Files[0].Sibling(".prj") != nil {
		t.Fatalf("the files are %v", archive.Files)
	}
	if got, err := archive.Files[0].Sibling(".dbf").Head(100); string(got) != "table" {
		t.Errorf("the .dbf has %q: %v", got, err)
	}
}
