package source

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// maxEntries is the most files in a zip archive.
const maxEntries = 10_000

// Archive is an open zip file.
type Archive struct {
	// Files lists its files, but for those that an operating system hides there.
	Files  []*Source
	byName map[string]*Source
}

// File returns the file of a name, in any letter case, or nil.
func (a *Archive) File(name string) *Source { return a.byName[strings.ToLower(name)] }

// Unzip opens a zip archive. It refuses a bomb by the sizes that the archive declares, before it unpacks anything;
// archive/zip fails an entry that outgrows its declared size.
func (s *Source) Unzip() (*Archive, error) {
	if err := s.checkNesting(); err != nil {
		return nil, err
	}
	content, err := s.RandomAccess()
	if err != nil {
		return nil, err
	}
	reader, err := zip.NewReader(content, content.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no entry's name is used as a path
		return nil, damagedZip(err)
	}
	if len(reader.File) > maxEntries {
		return nil, fmt.Errorf("the zip archive has over %d files", maxEntries)
	}

	archive := &Archive{byName: map[string]*Source{}}
	left := uint64(min(s.root.limit, UnpackLimit(content.Size())))
	for _, entry := range reader.File {
		if entry.UncompressedSize64 > left {
			return nil, ErrTooPacked
		}
		left -= entry.UncompressedSize64
		if entry.Flags&1 != 0 {
			return nil, errors.New("the zip archive needs a password; unpack it first")
		}
		name := strings.ReplaceAll(entry.Name, `\`, "/")
		base := path.Base(name)
		if strings.HasSuffix(name, "/") || strings.HasPrefix(base, "._") || base == ".DS_Store" || base == "Thumbs.db" {
			continue
		}
		open := func() (io.Reader, error) {
			r, err := entry.Open()
			return zipReader{entry: r}, damagedZip(err)
		}
		file := &Source{Name: name, open: open, sibling: archive.File, depth: s.depth + 1, root: s.root}
		archive.Files = append(archive.Files, file)
		archive.byName[strings.ToLower(name)] = file
	}
	return archive, nil
}

type zipReader struct{ entry io.Reader }

func (r zipReader) Read(p []byte) (int, error) {
	n, err := r.entry.Read(p)
	if errors.Is(err, io.EOF) {
		return n, io.EOF
	}
	return n, damagedZip(err)
}

func damagedZip(err error) error {
	if err == nil {
		return nil
	}
	return errors.New("the zip archive is damaged or cut off: " + err.Error())
}
